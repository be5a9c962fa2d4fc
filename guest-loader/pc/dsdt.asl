/* The devices of the virtual PC. The numbers repeat ephor/pc.h and the headers beside this file. */
DefinitionBlock ("", "DSDT", 2, "EPHOR ", "EPHORPC ", 1)
{
    Name (_S5, Package () { 5, 5, 0, 0 })

    /* Kernels trust the MCFG only if its range is reserved here. */
    Device (\_SB.ECAM)
    {
        Name (_HID, EisaId ("PNP0C02"))
        Name (_CRS, ResourceTemplate () { Memory32Fixed (ReadWrite, 0xe0000000, 0x100000) })
    }

    Device (\_SB.PCI0)
    {
        Name (_HID, EisaId ("PNP0A03"))
        Name (_UID, 0)
        Name (_CRS, ResourceTemplate ()
        {
            WordBusNumber (ResourceProducer, MinFixed, MaxFixed, PosDecode, 0, 0, 0, 0, 1)
            IO (Decode16, 0x0cf8, 0x0cf8, 1, 8)
            WordIO (ResourceProducer, MinFixed, MaxFixed, PosDecode, EntireRange,
                    0, 0x0000, 0x0cf7, 0, 0x0cf8)
            WordIO (ResourceProducer, MinFixed, MaxFixed, PosDecode, EntireRange,
                    0, 0x0d00, 0xffff, 0, 0xf300)
            DWordMemory (ResourceProducer, PosDecode, MinFixed, MaxFixed, NonCacheable, ReadWrite,
                         0, 0xc0000000, 0xdfffffff, 0, 0x20000000)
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
