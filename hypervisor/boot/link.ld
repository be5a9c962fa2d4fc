/* The image is loaded anywhere below 4 GiB, in one piece, and entry.asm maps it here. */
ENTRY(entry)

SECTIONS
{
    . = 0xffffffff80000000;
    image_start = .;
    .text : { KEEP(*(.header)) *(.text .text.*) }

    . = ALIGN(4096);
    image_rodata = .;
    .rodata : { *(.rodata .rodata.*) }
    .symbols : { KEEP(*(.symbols)) }

    . = ALIGN(4096);
    image_data = .;
    .data : { *(.data .data.*) }
    image_file_size = ABSOLUTE(. - image_start);

    . = ALIGN(4096);
    boot_bss_offset = ABSOLUTE(. - image_start);
    .bss : { KEEP(*(.boot_bss)) *(.bss .bss.* COMMON) }

    . = ALIGN(4096);
    image_end = .;
    image_size = ABSOLUTE(. - image_start);

    /DISCARD/ : { *(.note*) *(.comment) *(.eh_frame*) }
}

ASSERT(image_size <= 2M, "entry.asm maps the image with one page table")
ASSERT(image_data - image_start >= 64K, "cpu/mitigations.c fills the L1D with code and constants")
