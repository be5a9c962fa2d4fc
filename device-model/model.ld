/* The device model as one flat image at BOARD_PROGRAM_ADDRESS, with its struct board_program first. */
ENTRY(model_serve)

PHDRS
{
    code PT_LOAD FLAGS(5);
    constants PT_LOAD FLAGS(4);
    variables PT_LOAD FLAGS(6);
}

SECTIONS
{
    . = 0x10000;
    .text : { KEEP(*(.program)) *(.text .text.*) } :code
    . = ALIGN(4096);
    code_end = .;

    .rodata : { *(.rodata .rodata.*) } :constants
    . = ALIGN(4096);
    constants_end = .;

    /* All models share the file's pages, so none of those can be written. */
    .data : { *(.data .data.*) } :variables
    ASSERT(SIZEOF(.data) == 0, "every variable of the device model must start as zero")
    .bss : { *(.bss .bss.* COMMON) } :variables
    variables_end = ALIGN(4096);
    ASSERT(variables_end < 0x80000, "the device model has grown into BOARD_PAGE_ADDRESS")

    /DISCARD/ : { *(.comment .note .note.* .eh_frame) }
}
