/* A Multiboot kernel at 1 MiB, with its header first. */
ENTRY(start)

SECTIONS
{
    . = 0x100000;
    .text : { *(.multiboot) *(.text .text.*) *(.rodata .rodata.*) }
    .data : { *(.data .data.*) }
    .bss : { *(.bss .bss.*) }
    /DISCARD/ : { *(.eh_frame) *(.note*) *(.comment) }
}
