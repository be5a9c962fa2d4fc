/* The CRT controller and the status port, which a guest has with or without a display. */
#pragma once

#include "device-model/pc/pc.h"

/* With the colour addresses. The monochrome ones are VGA_MONO_DISTANCE lower. */
#define VGA_CRTC_INDEX_PORT 0x3d4
#define VGA_CRTC_DATA_PORT  0x3d5
#define VGA_STATUS_PORT     0x3da
#define VGA_MONO_DISTANCE   0x20

#define VGA_MISC_READ_PORT 0x3cc
#define VGA_MISC_COLOR     0x01U
#define VGA_MISC_FOR_TEXT  0x67U

/* As a BIOS leaves it for 80 by 25 characters. */
void crtc_reset(struct vga_crtc *crtc);

uint8_t crtc_read(const struct vga_crtc *crtc, unsigned port);
void crtc_write(struct vga_crtc *crtc, unsigned port, uint8_t value);

/* What the status port gives now, if it last gave `last`. */
uint8_t crtc_status(const struct pc *pc, uint8_t last);
