; The start of the file that direct.c makes. QEMU starts only Multiboot 1 kernels, so this is one.
; It adds what only the firmware knows to the Multiboot2 information, and enters the hypervisor.

LOAD_ADDRESS      equ 0x100000
INFO              equ LOAD_ADDRESS + 0x1000 ; its size, the hypervisor's entry, and then tags

MB1_HEADER_MAGIC  equ 0x1badb002
MB1_FLAGS         equ 1 << 1 | 1 << 16      ; it wants the memory map, and has addresses
MB1_MAP_LENGTH    equ 44
MB1_MAP_ADDRESS   equ 48
RANGE_WORDS       equ 5                     ; an address, a size and a type, in both versions

MB2_BOOT_MAGIC    equ 0x36d76289
MB2_TAG_SIZE      equ 8
MB2_MEMORY_MAP    equ 6
MB2_RANGE_SIZE    equ 24
MB2_OLD_RSDP      equ 14
MB2_NEW_RSDP      equ 15

BIOS_START        equ 0xe0000
BIOS_END          equ 0x100000
RSDP_ALIGNMENT    equ 16
RSDP_REVISION     equ 15
OLD_RSDP_SIZE     equ 20
NEW_RSDP_SIZE     equ 36

bits 32
org LOAD_ADDRESS

header:
    dd MB1_HEADER_MAGIC, MB1_FLAGS, -(MB1_HEADER_MAGIC + MB1_FLAGS)
    dd header, header, 0, 0, entry          ; the whole file is loaded

; EDI is where the next tag goes. The first takes the place of the end tag.
entry:
    cld
    mov edi, [INFO]
    add edi, INFO - MB2_TAG_SIZE

add_memory_map:
    mov edx, edi
    mov dword [edi], MB2_MEMORY_MAP
    mov dword [edi + MB2_TAG_SIZE], MB2_RANGE_SIZE
    add edi, 2 * MB2_TAG_SIZE               ; the version, like each reserved word, is 0 already
    mov esi, [ebx + MB1_MAP_ADDRESS]
    mov ebp, [ebx + MB1_MAP_LENGTH]
    add ebp, esi
.range:
    lodsd                                   ; the size of the rest of the entry
    add eax, esi
    mov ecx, RANGE_WORDS
    rep movsd
    add edi, MB2_RANGE_SIZE - 4 * RANGE_WORDS
    mov esi, eax
    cmp esi, ebp
    jb .range
    mov eax, edi
    sub eax, edx
    mov [edx + 4], eax

find_rsdp:
    mov esi, BIOS_START - RSDP_ALIGNMENT
.next:
    add esi, RSDP_ALIGNMENT
    cmp esi, BIOS_END
    je finish
    cmp dword [esi], 'RSD '
    jne .next
    cmp dword [esi + 4], 'PTR '
    jne .next
    xor eax, eax
    mov ecx, OLD_RSDP_SIZE
.sum:
    add al, [esi + ecx - 1]
    loop .sum
    jnz .next

add_rsdp:
    mov eax, MB2_OLD_RSDP
    mov ecx, OLD_RSDP_SIZE
    cmp byte [esi + RSDP_REVISION], 0
    je .copy
    mov eax, MB2_NEW_RSDP
    mov ecx, NEW_RSDP_SIZE
.copy:
    stosd
    lea eax, [ecx + MB2_TAG_SIZE]
    stosd
    rep movsb
    add edi, MB2_TAG_SIZE - 1
    and edi, -MB2_TAG_SIZE

finish:
    mov dword [edi + 4], MB2_TAG_SIZE       ; the end tag
    sub edi, INFO - MB2_TAG_SIZE
    mov [INFO], edi
    mov eax, MB2_BOOT_MAGIC
    mov ebx, INFO
    jmp [INFO + 4]
