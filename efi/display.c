/* Chooses the display on which the hypervisor goes on writing. */
#include "efi/display.h"

#include "efi/firmware.h"

/* False if the mode has no linear framebuffer. */
static bool describe_mode(const EFI_GRAPHICS_OUTPUT_PROTOCOL_MODE *mode,
                          struct multiboot_screen *framebuffer)
{
    const EFI_GRAPHICS_OUTPUT_MODE_INFORMATION *info = mode->Info;
    EFI_PIXEL_BITMASK masks = {0xff0000, 0x00ff00, 0x0000ff, 0xff000000};
    uint32_t all;
    unsigned bits;

    if (!info || !mode->FrameBufferBase || info->PixelFormat >= PixelBltOnly)
        return false;
    if (info->PixelFormat == PixelRedGreenBlueReserved8BitPerColor)
        masks = (EFI_PIXEL_BITMASK){0x0000ff, 0x00ff00, 0xff0000, 0xff000000};
    else if (info->PixelFormat == PixelBitMask)
        masks = info->PixelInformation;
    all = masks.RedMask | masks.GreenMask | masks.BlueMask | masks.ReservedMask;
    bits = (unsigned)align_up(32 - __builtin_clz(all | 1), 8);
    *framebuffer = (struct multiboot_screen){
        .address = mode->FrameBufferBase,
        .pitch = info->PixelsPerScanLine * bits / 8,
        .width = info->HorizontalResolution,
        .height = info->VerticalResolution,
        .bits_per_pixel = (uint8_t)bits,
        .masks = {masks.RedMask, masks.GreenMask, masks.BlueMask},
    };
    return true;
}

/* The firmware marks the displays that show its own text, with a protocol that has no contents. */
static bool shows_console(EFI_HANDLE display)
{
    EFI_GUID console_out_device = {
        0xd3b36f2c, 0xd551, 0x11d4, {0x9a, 0x46, 0x00, 0x90, 0x27, 0x3f, 0xc1, 0x4d}};
    void *unused;

    return !EFI_ERROR(
        firmware->BootServices->HandleProtocol(display, &console_out_device, &unused));
}

bool display_find(struct multiboot_screen *framebuffer)
{
    EFI_GUID guid = EFI_GRAPHICS_OUTPUT_PROTOCOL_GUID;
    EFI_HANDLE *handles;
    bool found = false;
    UINTN count;

    if (EFI_ERROR(
            firmware->BootServices->LocateHandleBuffer(ByProtocol, &guid, NULL, &count, &handles)))
        return false;
    for (UINTN i = 0; i < count; i++) {
        const EFI_GRAPHICS_OUTPUT_PROTOCOL *display = firmware_protocol(handles[i], guid);
        bool is_console = shows_console(handles[i]);

        if ((found && !is_console) || !display || !display->Mode ||
            !describe_mode(display->Mode, framebuffer))
            continue;
        found = true;
        if (is_console)
            break;
    }
    firmware->BootServices->FreePool(handles);
    return found;
}
