/* The loader as one flat image at EPHOR_LOADER_BASE, with its header first. */
ENTRY(entry)

PHDRS
{
    code PT_LOAD FLAGS(5);
    constants PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
}

SECTIONS
{
    . = 0x10000;
    image_start = .;
    .text : { KEEP(*(.header)) *(.text .text.*) } :code
    . = ALIGN(4096);
    code_end = .;

    .rodata : { *(.rodata .rodata.*) } :constants
    .embedded : { *(.embedded) } :constants
    . = ALIGN(4096);
    constant_end = .;

    .data : { *(.data .data.*) } :data
    image_size = ABSOLUTE(. - image_start);

    .bss : { *(.bss .bss.* COMMON) } :data
    memory_end = ALIGN(4096);
    ASSERT(constant_end <= 0x200000, "the code and constants must lie in small pages")

    /DISCARD/ : { *(.comment .note .note.* .eh_frame) }
}
