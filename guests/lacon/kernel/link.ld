/* One piece at 1 MiB, laid out in the file as in memory, which the Multiboot header relies on. */
ENTRY(entry)

PHDRS { image PT_LOAD; }

SECTIONS {
    . = 1M;
    image_start = .;
    .text : { KEEP(*(.multiboot)) *(.text .text.*) } :image
    .rodata : { *(.rodata .rodata.*) }
    .data : { *(.data .data.*) }
    image_loaded_end = .;
    .bss : { *(.bss.info) . = ALIGN(4K); *(.bss .bss.* COMMON) }
    image_end = ALIGN(4K);
    /DISCARD/ : { *(.note* .comment .eh_frame) }
}
