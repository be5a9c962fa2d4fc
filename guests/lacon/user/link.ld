/* A task: code and constants, and then data, from LACON_IMAGE_START on. */
ENTRY(task_entry)
EXTERN(task_entry)

PHDRS {
    code PT_LOAD FLAGS(5);
    data PT_LOAD FLAGS(6);
}

SECTIONS {
    . = 0x8000000000 + SIZEOF_HEADERS;
    .text : { *(.text .text.*) } :code
    .rodata : { *(.rodata .rodata.*) }
    /* The next page, at the same offset: the file then needs no padding. */
    . += 4K;
    .data : { *(.data .data.*) } :data
    .bss : { *(.bss .bss.* COMMON) }
    /DISCARD/ : { *(.note* .comment .eh_frame) }
}
