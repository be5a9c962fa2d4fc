/*
 * A standard VGA with the Bochs VBE extensions, as a PCI function. It draws nothing: board/vga.h
 * says who does.
 *
 * Its memory is RAM of the partition's own, which is moved to wherever the guest puts the first
 * BAR, so the framebuffer is written without exits. Only the window at 0xA0000 comes here.
 */
#pragma once

#include "board/pci_bus.h"
#include "device-model/pc/device.h"

struct vga {
    struct device device;
    struct pci_function function;
    struct vga_registers *registers; /* shared with the loader */
    uint64_t memory;                 /* the guest-physical address at which video memory lies now */
    uint8_t last_status;
};

extern const struct device_type vga_type;

/* ports.c. The ports from 0x3B0 to 0x3DF, a byte at a time. */
void vga_ports_reset(struct vga_registers *registers);
uint8_t vga_ports_read(struct vga *vga, unsigned port);
void vga_ports_write(struct vga_registers *registers, unsigned port, uint8_t value);

/* vbe.c. Any index may be given. */
void vbe_reset(struct vga_registers *registers, struct vga_mode mode);
uint16_t vbe_read(const struct vga_registers *registers, unsigned index);
void vbe_write(const struct vga *vga, unsigned index, uint16_t value);

/* window.c. Serves an access that begins between VGA_WINDOW and VGA_WINDOW_END. */
void vga_window_access(const struct vga *vga, struct ephor_request *request);
