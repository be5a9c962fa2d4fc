/* The check-up's guest, which ends well below its mailbox. */
ENTRY(start)

SECTIONS
{
    . = 1M;
    .image : { *(.multiboot) *(.text*) *(.rodata*) *(.data*) }
    .bss : { *(.bss*) }
    /DISCARD/ : { *(.comment .note* .eh_frame) }
}
