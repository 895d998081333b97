/* Arm's MPS2 board with the AN386 image: a Cortex-M4 with an FPU. There is no heap. */
MEMORY {
  FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 4M
  RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}

ENTRY(reset)

sysTickValue = 0xe000e018;

SECTIONS {
  .text : {
    KEEP(*(.vectors))
    *(.text* .rodata*)
    . = ALIGN(4);
    constructorsBegin = .;
    KEEP(*(SORT(.init_array.*) .init_array))
    constructorsEnd = .;
  } > FLASH

  .data : ALIGN(8) {
    dataBegin = .;
    *(.data*)
    dataEnd = .;
  } > RAM AT > FLASH
  dataImage = LOADADDR(.data);

  .bss (NOLOAD) : ALIGN(8) {
    bssBegin = .;
    *(.bss* COMMON)
    bssEnd = .;
  } > RAM

  /* Larger than the whole RAM budget, so that a peak beyond it is measured and breaks nothing. */
  stackBegin = ALIGN(8);
  stackEnd = stackBegin + 128K;

  /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}
