/* At 3 GiB and 1 MiB, and loaded at 1 MiB. */
ENTRY(low_start)

SECTIONS
{
    . = 0xc0100000;
    .text : AT(0x100000) { *(.multiboot) *(.text .text.*) *(.rodata .rodata.*) }
    .data : { *(.data .data.*) }
    .bss : { *(.bss .bss.*) }
    low_start = start - 0xc0000000;
    /DISCARD/ : { *(.eh_frame) *(.note*) *(.comment) }
}
