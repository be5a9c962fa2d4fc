/* The loader as one flat image at EPHOR_LOADER_BASE, with its header first. */
ENTRY(entry)

PHDRS
{
    code PT_LOAD FLAGS(5);
    data PT_LOAD FLAGS(6);
}

SECTIONS
{
    . = 0x10000;
    image_start = .;
    .text : { KEEP(*(.header)) *(.text .text.*) } :code
    .rodata : { *(.rodata .rodata.*) } :code
    .model : { *(.model) } :code
    constant_end = .;

    /* Apart from the code: a write near an instruction makes a CPU flush its pipeline. */
    . = ALIGN(4096);
    .data : { *(.data .data.*) } :data
    image_size = ABSOLUTE(. - image_start);

    .bss : { *(.bss .bss.* COMMON) } :data
    memory_end = ALIGN(4096);

    /DISCARD/ : { *(.comment .note .note.* .eh_frame) }
}
