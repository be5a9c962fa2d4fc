/* Offsets and values in the headers of IP (RFC 791 and 8200), TCP (RFC 9293) and UDP (RFC 768). */
#pragma once

#define IP_VERSION      0 /* in the upper half of the byte; in the lower, IPv4's size in words */
#define IP_WORD         4
#define IP_PROTOCOL_TCP 6

#define IPV4_TOTAL_LENGTH   2
#define IPV4_IDENTIFICATION 4
#define IPV4_PROTOCOL       9
#define IPV4_CHECKSUM       10
#define IPV4_HEADER_SIZE    20 /* without options */

#define IPV6_PAYLOAD_LENGTH 4
#define IPV6_HEADER_SIZE    40

#define UDP_LENGTH 4

#define TCP_SEQUENCE    4
#define TCP_DATA_OFFSET 12 /* in words, in the upper half of the byte */
#define TCP_FLAGS       13
#define TCP_CHECKSUM    16
#define TCP_HEADER_SIZE 20 /* without options */

#define TCP_FIN 0x01U
#define TCP_PSH 0x08U
