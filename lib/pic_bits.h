/* The ports and commands of a PC's two 8259 interrupt controllers, for drivers and model. */
#pragma once

#define PIC_MASTER 0x20
#define PIC_SLAVE  0xa0
#define PIC_DATA   1     /* added to either: the port of the mask, and of ICW2 to ICW4 */
#define PIC_ELCR   0x4d0 /* a bit for each line that is level-triggered, in two ports */

#define PIC_LINES     8 /* on each chip */
#define ISA_IRQS      (2 * PIC_LINES)
#define PIC_SLAVE_IRQ 2 /* the master's line that the slave drives */

#define PIC_ICW1         0x11 /* start over; an ICW4 follows */
#define PIC_ICW4         0x01 /* 8086 mode */
#define PIC_READ_IRR     0x0a
#define PIC_EOI          0x20
#define PIC_SPECIFIC_EOI 0x60 /* plus the line */
