/* A sandbox program as one flat image at SANDBOX_ADDRESS, with its struct sandbox_program first. */
ENTRY(program_start)

PHDRS
{
    code PT_LOAD FLAGS(5);
    constants PT_LOAD FLAGS(4);
    variables PT_LOAD FLAGS(6);
}

SECTIONS
{
    . = 0x40000000;
    .text : { KEEP(*(.header)) *(.text .text.*) } :code
    . = ALIGN(4096);
    code_end = .;

    .rodata : { *(.rodata .rodata.*) } :constants
    . = ALIGN(4096);
    constants_end = .;

    .data : { *(.data .data.*) } :variables
    data_end = .;
    .bss : { *(.bss .bss.* COMMON) } :variables
    variables_end = ALIGN(4096);

    /DISCARD/ : { *(.comment .note .note.* .eh_frame) }
}
