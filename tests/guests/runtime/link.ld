/* A bzImage: two sectors of header, then the kernel, which a boot loader puts at 1 MiB. */
ENTRY(entry)

SECTIONS
{
    . = 0x100000 - 1024;
    .header : { *(.header) }
    kernel_start = .;
    .text : { *(.entry) *(.text .text.*) }
    .rodata : { *(.rodata .rodata.*) }
    .data : { *(.data .data.*) . = ALIGN(16); }
    kernel_paragraphs = (. - kernel_start) / 16;
    .bss : ALIGN(4096) { bss_start = .; *(.bss .bss.*) *(COMMON) . = ALIGN(4096); }
    kernel_end = .;
    kernel_size = kernel_end - kernel_start;
    /DISCARD/ : { *(.eh_frame) *(.note*) *(.comment) }
}
