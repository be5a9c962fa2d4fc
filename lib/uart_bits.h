/* The registers of a 16550 UART, for the drivers and the model alike. */
#pragma once

#define UART_FIFO_SIZE 16U

enum uart_register {
    UART_DATA,
    UART_IER,
    UART_IIR_FCR,
    UART_LCR,
    UART_MCR,
    UART_LSR,
    UART_MSR,
    UART_SCRATCH,
    UART_PORTS,
    /* While LCR_DLAB is set. */
    UART_DIVISOR_LOW = UART_DATA,
    UART_DIVISOR_HIGH = UART_IER,
};

#define IER_RECEIVE     0x01
#define IER_THRE        0x02
#define IER_LINE_STATUS 0x04
#define IER_MODEM       0x08
#define IER_WRITABLE    0x0f

#define IIR_MODEM       0x00
#define IIR_NONE        0x01
#define IIR_THRE        0x02
#define IIR_RECEIVE     0x04
#define IIR_LINE_STATUS 0x06
#define IIR_TIMEOUT     0x0c
#define IIR_FIFOS       0xc0

#define FCR_ENABLE        0x01
#define FCR_RESET_RECEIVE 0x02
#define FCR_RESET_SEND    0x04
#define FCR_TRIGGER_SHIFT 6

#define LCR_8N1  0x03
#define LCR_DLAB 0x80

#define MCR_DTR      0x01
#define MCR_RTS      0x02
#define MCR_OUT1     0x04
#define MCR_OUT2     0x08
#define MCR_LOOP     0x10
#define MCR_WRITABLE 0x1f

#define LSR_DR   0x01
#define LSR_OE   0x02
#define LSR_BI   0x10
#define LSR_THRE 0x20
#define LSR_TEMT 0x40

/* The modem status register. */
#define MSR_CTS         0x10
#define MSR_DSR         0x20
#define MSR_RI          0x40
#define MSR_DCD         0x80
#define MSR_DELTA_SHIFT 4
