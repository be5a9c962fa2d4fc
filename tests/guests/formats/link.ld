/* Two segments from 1 MiB on. The second ends in the runtime's heap, which nothing clears. */
ENTRY(start)

PHDRS
{
    code PT_LOAD FLAGS(5);
    data PT_LOAD FLAGS(6);
    notes PT_NOTE;
}

SECTIONS
{
    . = 0x100000;
    kernel_start = .;
    .text : { LONG(0) LONG(0) *(.boot) *(.entry) *(.text .text.*) } :code
    .note : { *(.note.pvh) } :code :notes
    .rodata : { *(.rodata .rodata.*) } :code
    .data : ALIGN(4096) { *(.data .data.*) file_end = .; } :data
    .bss : ALIGN(4096) {
        bss_start = .;
        *(.bss .bss.*) *(COMMON)
        . = ALIGN(4096);
        kernel_end = .;
        . += 0x20000;
        heap_end = .;
    } :data

    /* For the runtime's bzImage header, which is dropped. */
    kernel_paragraphs = 0;
    kernel_size = 0;
    /DISCARD/ : { *(.header) *(.eh_frame) *(.note*) *(.comment) }
}
