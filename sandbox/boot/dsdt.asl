/*
 * The devices of the virtual PC. The numbers repeat ephor/pc.h, board/chipset.h and
 * board/pci_bus.h.
 */
DefinitionBlock ("", "DSDT", 2, "EPHOR ", "EPHORPC ", 1)
{
    Name (_S5, Package () { 5, 5, 0, 0 })

    /* acpi_tables.c appends these to this table. */
    External (VGIA, IntObj) /* the address of the VM generation ID */
    External (DISP, IntObj) /* whether the PC has a display */
    External (HSTA, IntObj) /* the HPET's status */
    External (WIDE, IntObj) /* whether its firmware puts BARs between 2 and 3 GiB */
    External (SHOW, IntObj) /* whether a region is shown as a PCI device */

    Device (\_SB.VGEN)
    {
        Name (_HID, "EPHR0001")
        Name (_CID, "VM_Gen_Counter")
        Name (_DDN, "VM_Gen_Counter")
        Method (ADDR)
        {
            Local0 = Package () { 0, 0 }
            Local0[0] = VGIA
            Return (Local0)
        }
    }

    Method (\_GPE._E00) { Notify (\_SB.VGEN, 0x80) }

    /* Kernels trust the MCFG only if its range is reserved here. */
    Device (\_SB.ECAM)
    {
        Name (_HID, EisaId ("PNP0C02"))
        Name (_CRS, ResourceTemplate () { Memory32Fixed (ReadWrite, 0xe0000000, 0x100000) })
    }

    Device (\_SB.HPET)
    {
        Name (_HID, EisaId ("PNP0103"))
        Name (_UID, 0)
        Method (_STA) { Return (HSTA) }
        Name (_CRS, ResourceTemplate () { Memory32Fixed (ReadOnly, 0xfed00000, 0x400) })
    }

    /* The lines of INTx cannot be changed, but only a link device can declare them active high. */
    Device (\_SB.LNKA)
    {
        Name (_HID, EisaId ("PNP0C0F"))
        Name (_UID, 1)
        Name (_PRS, ResourceTemplate () { Interrupt (, Level, ActiveHigh, Shared) { 10 } })
        Method (_CRS) { Return (_PRS) }
        Method (_SRS, 1) { }
        Method (_DIS) { }
    }

    Device (\_SB.LNKB)
    {
        Name (_HID, EisaId ("PNP0C0F"))
        Name (_UID, 2)
        Name (_PRS, ResourceTemplate () { Interrupt (, Level, ActiveHigh, Shared) { 11 } })
        Method (_CRS) { Return (_PRS) }
        Method (_SRS, 1) { }
        Method (_DIS) { }
    }

    Device (\_SB.PCI0)
    {
        Name (_HID, EisaId ("PNP0A03"))
        Name (_UID, 0)
        Name (LOW, ResourceTemplate ()
        {
            WordBusNumber (ResourceProducer, MinFixed, MaxFixed, PosDecode, 0, 0, 0, 0, 1)
            IO (Decode16, 0x0cf8, 0x0cf8, 1, 8)
            WordIO (ResourceProducer, MinFixed, MaxFixed, PosDecode, EntireRange,
                    0, 0x0000, 0x0cf7, 0, 0x0cf8)
            WordIO (ResourceProducer, MinFixed, MaxFixed, PosDecode, EntireRange,
                    0, 0x0d00, 0xffff, 0, 0xf300)
            DWordMemory (ResourceProducer, PosDecode, MinFixed, MaxFixed, NonCacheable, ReadWrite,
                         0, 0xc0000000, 0xdfffffff, 0, 0x20000000)
            /* Where SeaBIOS moves the BARs. */
            DWordMemory (ResourceProducer, PosDecode, MinFixed, MaxFixed, NonCacheable, ReadWrite,
                         0, 0xfe000000, 0xfebfffff, 0, 0x00c00000)
        })

        /*
         * The host bridge's configuration space holds the start and size of the window above 4 GiB,
         * in GiB.
         */
        OperationRegion (HOST, SystemMemory, 0xe00000e0, 8)
        Field (HOST, DWordAcc, NoLock, Preserve) { HBAS, 32, HLEN, 32 }

        Name (VGAW, ResourceTemplate ()
        {
            DWordMemory (ResourceProducer, PosDecode, MinFixed, MaxFixed, NonCacheable, ReadWrite,
                         0, 0x000a0000, 0x000bffff, 0, 0x00020000)
        })

        Name (EFIW, ResourceTemplate ()
        {
            DWordMemory (ResourceProducer, PosDecode, MinFixed, MaxFixed, NonCacheable, ReadWrite,
                         0, 0x80000000, 0xbfffffff, 0, 0x40000000)
        })

        /* The regions: EPHOR_REGION_WINDOW. */
        Name (REGW, ResourceTemplate ()
        {
            DWordMemory (ResourceProducer, PosDecode, MinFixed, MaxFixed, NonCacheable, ReadWrite,
                         0, 0xe8000000, 0xf7ffffff, 0, 0x10000000)
        })

        Method (_CRS, 0, Serialized)
        {
            Local0 = LOW
            If (DISP)
            {
                Local0 = ConcatenateResTemplate (LOW, VGAW)
            }
            If (WIDE)
            {
                Local0 = ConcatenateResTemplate (Local0, EFIW)
            }
            If (SHOW)
            {
                Local0 = ConcatenateResTemplate (Local0, REGW)
            }
            If (HLEN == 0)
            {
                Return (Local0)
            }
            Name (HIGH, ResourceTemplate ()
            {
                QWordMemory (ResourceProducer, PosDecode, MinFixed, MaxFixed, NonCacheable,
                             ReadWrite, 0, 0, 0, 0, 1, , , WIND)
            })
            CreateQWordField (HIGH, WIND._MIN, WMIN)
            CreateQWordField (HIGH, WIND._MAX, WMAX)
            CreateQWordField (HIGH, WIND._LEN, WLEN)
            WMIN = HBAS << 30
            WLEN = HLEN << 30
            WMAX = WMIN + WLEN - 1
            Return (ConcatenateResTemplate (Local0, HIGH))
        }

        /* INTA of each slot: see pci_slot_irq(). */
        Name (_PRT, Package ()
        {
            Package () { 0x02ffff, 0, LNKA, 0 }, Package () { 0x03ffff, 0, LNKB, 0 },
            Package () { 0x04ffff, 0, LNKB, 0 }, Package () { 0x05ffff, 0, LNKA, 0 },
            Package () { 0x06ffff, 0, LNKA, 0 }, Package () { 0x07ffff, 0, LNKB, 0 },
            Package () { 0x08ffff, 0, LNKB, 0 }, Package () { 0x09ffff, 0, LNKA, 0 },
            Package () { 0x0affff, 0, LNKA, 0 }, Package () { 0x0bffff, 0, LNKB, 0 },
            Package () { 0x0cffff, 0, LNKB, 0 }, Package () { 0x0dffff, 0, LNKA, 0 },
            Package () { 0x0effff, 0, LNKA, 0 }, Package () { 0x0fffff, 0, LNKB, 0 },
            Package () { 0x10ffff, 0, LNKB, 0 }, Package () { 0x11ffff, 0, LNKA, 0 },
            Package () { 0x12ffff, 0, LNKA, 0 }, Package () { 0x13ffff, 0, LNKB, 0 },
            Package () { 0x14ffff, 0, LNKB, 0 }, Package () { 0x15ffff, 0, LNKA, 0 },
            Package () { 0x16ffff, 0, LNKA, 0 }, Package () { 0x17ffff, 0, LNKB, 0 },
            Package () { 0x18ffff, 0, LNKB, 0 }, Package () { 0x19ffff, 0, LNKA, 0 },
            Package () { 0x1affff, 0, LNKA, 0 }, Package () { 0x1bffff, 0, LNKB, 0 },
            Package () { 0x1cffff, 0, LNKB, 0 }, Package () { 0x1dffff, 0, LNKA, 0 },
            Package () { 0x1effff, 0, LNKA, 0 }, Package () { 0x1fffff, 0, LNKB, 0 },
        })

        Device (COM1)
        {
            Name (_HID, EisaId ("PNP0501"))
            Name (_UID, 1)
            Name (_CRS, ResourceTemplate ()
            {
                IO (Decode16, 0x03f8, 0x03f8, 1, 8)
                IRQNoFlags () { 4 }
            })
        }

        /* The panic device. It is absent if a `ports` key has put a real port in its place. */
        Device (PANC)
        {
            Name (_HID, "QEMU0001")
            Name (_CRS, ResourceTemplate () { IO (Decode16, 0x0505, 0x0505, 1, 1) })
            OperationRegion (PORT, SystemIO, 0x0505, 1)
            Field (PORT, ByteAcc, NoLock, Preserve) { EVTS, 8 }
            Method (_STA)
            {
                If (EVTS == 3)
                {
                    Return (0x0f)
                }
                Return (0)
            }
        }

        Device (RTC)
        {
            Name (_HID, EisaId ("PNP0B00"))
            Name (_CRS, ResourceTemplate ()
            {
                IO (Decode16, 0x0070, 0x0070, 1, 2)
                IRQNoFlags () { 8 }
            })
        }
    }
}
