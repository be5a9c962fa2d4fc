/*
 * The PS/2 devices, whose code is appended to the DSDT of a PC that has them. A _STA method would not
 * do: SeaBIOS cannot run it, and would wait for a keyboard that is not there.
 */
DefinitionBlock ("", "SSDT", 2, "EPHOR ", "EPHORPS2", 1)
{
    Device (\_SB.KBD)
    {
        Name (_HID, EisaId ("PNP0303"))
        Name (_CRS, ResourceTemplate ()
        {
            IO (Decode16, 0x0060, 0x0060, 1, 1)
            IO (Decode16, 0x0064, 0x0064, 1, 1)
            IRQNoFlags () { 1 }
        })
    }

    Device (\_SB.MOU)
    {
        Name (_HID, EisaId ("PNP0F13"))
        Name (_CRS, ResourceTemplate () { IRQNoFlags () { 12 } })
    }
}
