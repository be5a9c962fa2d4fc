/* The 82540EM, under the test guests' driver. */
#include "lib/string.h"
#include "tests/unit/net/e1000_rig.h"
#include "tests/unit/unit.h"

#define LINE   BIT(PCI_IRQ_A)
#define LEGACY (E1000_TX_EOP | E1000_TX_IFCS)
#define DATA   (E1000_TX_DEXT | E1000_TX_DTYP_DATA)
#define TYPE   12 /* the offset of a frame's type, or of its VLAN tag */

static const uint8_t everyone[] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
static const uint8_t group[] = {0x01, 0x00, 0x5e, 0x00, 0x34, 0x12};
static const uint8_t stranger[] = {0x02, 0x00, 0x00, 0x00, 0x00, 0xbb};
static const uint8_t tag[] = {0x81, 0x00, 0x61, 0x23};

static struct nic *const nic = &rig.nic;
static struct segments *packet;
static uint8_t *outgoing; /* a page of the guest's RAM */
static struct net_frame frame;
static uint8_t got[NIC_BUFFER];

static int set_up(void **state)
{
    (void)state;
    rig_init();
    packet = memory_allocate(sizeof(*packet));
    outgoing = memory_allocate(PAGE_SIZE);
    for (size_t i = 0; i < PAGE_SIZE; i++)
        outgoing[i] = (uint8_t)(i * 7 + 1);
    memcpy(frame.bytes, outgoing, sizeof(frame.bytes));
    memcpy(outgoing, rig_peer_address, ETHERNET_ADDRESS_SIZE);
    memcpy(outgoing + ETHERNET_ADDRESS_SIZE, nic->address, ETHERNET_ADDRESS_SIZE);
    return 0;
}

static void arrive(const uint8_t *destination, uint32_t size)
{
    memcpy(frame.bytes, destination, ETHERNET_ADDRESS_SIZE);
    frame.size = size;
    rig_send(&frame);
    fake_guest_settle();
}

static bool reaches(const uint8_t *destination)
{
    arrive(destination, ETHERNET_MIN_FRAME);
    return nic_receive(nic, got).length;
}

static void offer(const uint8_t *bytes, uint32_t command, uint8_t options, uint16_t special)
{
    nic_offer(nic, &(struct e1000_transmit_descriptor){io_address_of(bytes), command, 0, options,
                                                       special});
}

static uint32_t counter(enum e1000_counter which)
{
    return nic_read(nic, E1000_STATISTICS + 4 * which);
}

static uint32_t mdic(uint32_t operation, unsigned address, unsigned index, uint16_t data)
{
    nic_write(nic, E1000_MDIC,
              operation | address << E1000_MDIC_PHYADD_SHIFT | index << E1000_MDIC_REGADD_SHIFT |
                  data);
    return nic_read(nic, E1000_MDIC);
}

static uint16_t read_phy(unsigned index)
{
    uint32_t result = mdic(E1000_MDIC_OP_READ, E1000_PHY_ADDRESS, index, 0);

    assert_int_equal(result & (E1000_MDIC_R | E1000_MDIC_E), E1000_MDIC_R);
    return (uint16_t)result;
}

static void expect_segments(void)
{
    for (unsigned i = 0; i < segments_count(packet); i++) {
        assert_true(rig_take(&frame));
        assert_true(segments_match(packet, i, frame.bytes, frame.size));
    }
    assert_false(rig_take(&frame));
}

static void start_segments(bool is_ipv6, uint32_t payload, uint16_t mss, uint32_t cut)
{
    packet->is_ipv6 = is_ipv6;
    packet->payload = payload;
    packet->mss = mss;
    segments_offer(packet, nic, rig_peer_address, cut);
    nic_write(nic, E1000_TDT, nic->next_to_send);
}

TEST(the_eeprom_reads_the_same_both_ways)
{
    uint16_t sum = 0;

    for (unsigned word = 0; word < E1000_EEPROM_WORDS; word++) {
        assert_int_equal(nic_read_microwire(nic, word), nic_read_eerd(nic, word));
        sum += nic_read_eerd(nic, word);
    }
    assert_int_equal(sum, E1000_EEPROM_SUM);
    nic_write(nic, E1000_SWSM, E1000_SWSM_SWESMBI);
    assert_int_equal(nic_read(nic, E1000_SWSM), E1000_SWSM_SWESMBI);
    assert_memory_equal(nic->address, &rig.port.address, ETHERNET_ADDRESS_SIZE);
    assert_int_equal(nic_read(nic, E1000_RA), (uint32_t)rig.port.address);
    assert_int_equal(nic_read(nic, E1000_RA + 4), rig.port.address >> 32 | E1000_RAH_AV);
}

TEST(the_phy_has_a_link)
{
    uint16_t control = read_phy(E1000_PHY_CTRL);

    assert_true(nic_read(nic, E1000_STATUS) & E1000_STATUS_LU);
    assert_int_equal(read_phy(E1000_PHY_ID1) << 16 | read_phy(E1000_PHY_ID2), 0x01410c20);
    assert_true(mdic(E1000_MDIC_OP_READ, 2, E1000_PHY_ID1, 0) & E1000_MDIC_E);
    mdic(E1000_MDIC_OP_WRITE, E1000_PHY_ADDRESS, E1000_PHY_STATUS, 0);
    mdic(E1000_MDIC_OP_WRITE | E1000_MDIC_I, E1000_PHY_ADDRESS, E1000_PHY_CTRL,
         control | E1000_PHY_CTRL_RESET | E1000_PHY_CTRL_RESTART_AN);
    assert_int_equal(nic_read(nic, E1000_ICR), E1000_LSC | E1000_MDAC);
    assert_int_equal(read_phy(E1000_PHY_CTRL), control);
    assert_true(read_phy(E1000_PHY_STATUS) & E1000_PHY_STATUS_LINK);
    assert_true(read_phy(E1000_PHY_STATUS) & E1000_PHY_STATUS_AN_DONE);
}

TEST(the_phy_loops_frames_back)
{
    mdic(E1000_MDIC_OP_WRITE, E1000_PHY_ADDRESS, E1000_PHY_CTRL, E1000_PHY_CTRL_LOOPBACK);
    memcpy(outgoing, everyone, sizeof(everyone));
    nic_send(nic, outgoing, 100);
    assert_int_equal(nic_receive(nic, got).length, 100);
    assert_memory_equal(got, outgoing, 100);
    assert_false(rig_take(&frame));
}

TEST(the_ports_reach_the_registers)
{
    struct io_place ports = pci_place(nic->slot, E1000_IO_BAR, 0);

    io_write(ports, E1000_IOADDR, 4, E1000_RCTL);
    assert_int_equal(io_read(ports, E1000_IODATA, 4), NIC_RCTL);
    io_write(ports, E1000_IOADDR, 4, E1000_CTRL);
    io_write(ports, E1000_IODATA, 4, E1000_CTRL_RST);
    assert_int_equal(nic_read(nic, E1000_RCTL), 0);
    assert_false(nic_read(nic, E1000_CTRL) & E1000_CTRL_RST);
    assert_null(rig.port.inbox);
}

TEST(the_line_follows_causes_and_masks)
{
    nic_write(nic, E1000_ICS, E1000_LSC);
    nic_write(nic, E1000_IMS, E1000_RXT0);
    assert_int_equal(fake_guest.lines, 0);
    nic_write(nic, E1000_IMS, E1000_LSC);
    assert_int_equal(fake_guest.lines, LINE);
    nic_write(nic, E1000_IMC, E1000_LSC);
    assert_int_equal(fake_guest.lines, 0);
    assert_true(reaches(nic->address));
    assert_int_equal(fake_guest.lines, LINE);
    nic_write(nic, E1000_ICR, E1000_LSC);
    assert_int_equal(nic_read(nic, E1000_ICR), E1000_RXT0);
    assert_int_equal(fake_guest.lines, 0);
    nic_send(nic, outgoing, 100);
    assert_int_equal(nic_read(nic, E1000_ICR), E1000_TXDW | E1000_TXQE);
}

TEST(filters_by_address)
{
    static const unsigned bits[] = {0x123, 0x246, 0x48d, 0x234}; /* of `group`, for each RCTL.MO */

    assert_true(reaches(nic->address) && reaches(everyone));
    assert_false(reaches(stranger) || reaches(group));
    nic_write(nic, E1000_RCTL, E1000_RCTL_EN | E1000_RCTL_UPE);
    assert_true(reaches(stranger));
    assert_false(reaches(everyone) || reaches(group));
    nic_write(nic, E1000_RCTL, E1000_RCTL_EN | E1000_RCTL_MPE);
    assert_true(reaches(group) && !reaches(stranger));
    for (unsigned offset = 0; offset < ARRAY_SIZE(bits); offset++) {
        nic_write(nic, E1000_RCTL, NIC_RCTL | offset << E1000_RCTL_MO_SHIFT);
        assert_false(reaches(group));
        nic_write(nic, E1000_MTA + bits[offset] / 32 * 4, 1U << bits[offset] % 32);
        assert_true(reaches(group));
    }
    nic_write(nic, E1000_RA + 15 * 8, 2);
    nic_write(nic, E1000_RA + 15 * 8 + 4, 0xbb00);
    assert_false(reaches(stranger));
    nic_write(nic, E1000_RA + 15 * 8 + 4, 0xbb00 | E1000_RAH_AV);
    assert_true(reaches(stranger));
    nic_write(nic, E1000_RCTL, 0);
    assert_false(reaches(nic->address));
}

TEST(filters_and_strips_vlan_tags)
{
    struct e1000_receive_descriptor last;

    memcpy(frame.bytes + TYPE, tag, sizeof(tag));
    arrive(nic->address, 100);
    assert_int_equal(nic_receive(nic, got).length, 100);
    nic_write(nic, E1000_CTRL, E1000_CTRL_VME);
    nic_write(nic, E1000_RCTL, NIC_RCTL | E1000_RCTL_VFE);
    assert_false(reaches(nic->address));
    nic_write(nic, E1000_VFTA + 0x123 / 32 * 4, 1U << 0x123 % 32);
    arrive(nic->address, 100);
    last = nic_receive(nic, got);
    assert_true(last.length == 96 && last.special == 0x6123 && last.status & E1000_RX_VP);
    assert_memory_equal(got, frame.bytes, TYPE);
    assert_memory_equal(got + TYPE, frame.bytes + TYPE + sizeof(tag), 96 - TYPE);
    nic_write(nic, E1000_RCTL, NIC_RCTL | E1000_RCTL_VFE | E1000_RCTL_CFIEN | E1000_RCTL_CFI);
    assert_false(reaches(nic->address));
}

TEST(fills_buffers_of_every_size)
{
    static const unsigned descriptors[] = {1, 2, 3, 6, 1, 1, 1, 1};

    for (unsigned code = 0; code < ARRAY_SIZE(descriptors); code++) {
        unsigned first = nic->next_to_receive;

        nic_write(nic, E1000_RCTL,
                  E1000_RCTL_EN | code % 4 << E1000_RCTL_BSIZE_SHIFT |
                      (code / 4 ? E1000_RCTL_BSEX : 0));
        arrive(nic->address, ETHERNET_MAX_FRAME);
        assert_int_equal(nic_receive(nic, got).length, ETHERNET_MAX_FRAME + ETHERNET_CRC_SIZE);
        assert_memory_equal(got, frame.bytes, ETHERNET_MAX_FRAME);
        assert_int_equal(nic->next_to_receive - first, descriptors[code]);
    }
}

TEST(pads_short_frames_both_ways)
{
    static const uint8_t zeros[ETHERNET_MIN_FRAME];

    memset(nic->memory->buffers, 0xee, NIC_BUFFER);
    arrive(nic->address, 42);
    assert_int_equal(nic_receive(nic, got).length, ETHERNET_MIN_FRAME);
    assert_memory_equal(got + 42, zeros, ETHERNET_MIN_FRAME - 42);
    nic_send(nic, outgoing, 100);
    nic_send(nic, outgoing, 42);
    assert_true(rig_take(&frame) && rig_take(&frame) && frame.size == ETHERNET_MIN_FRAME);
    assert_memory_equal(frame.bytes + 42, zeros, ETHERNET_MIN_FRAME - 42);
    nic_write(nic, E1000_TCTL, E1000_TCTL_EN);
    nic_send(nic, outgoing, 42);
    assert_true(rig_take(&frame) && frame.size == 42);
}

TEST(frames_wait_for_buffers_and_post_no_work_meanwhile)
{
    unsigned count = 0;

    for (unsigned i = 0; i < NIC_RING + 20; i++)
        arrive(nic->address, 100);
    assert_int_equal(nic_read(nic, E1000_ICR), E1000_RXT0 | E1000_RXDMT0);
    rig_send(&frame);
    assert_false(fake_guest.work_posted);
    while (nic_receive(nic, got).length)
        count++;
    assert_int_equal(count, NIC_RING + 21);
}

TEST(gathers_a_frame_and_drops_one_that_is_too_long)
{
    offer(outgoing, 5, 0, 0);
    offer(outgoing, 0, 0, 0);
    offer(outgoing + 5, LEGACY | (ETHERNET_MAX_FRAME - 5), 0, 0);
    offer(outgoing, 1000, 0, 0);
    offer(outgoing, LEGACY | 1000, 0, 0);
    nic_flush(nic);
    assert_true(rig_take(&frame) && frame.size == ETHERNET_MAX_FRAME);
    assert_memory_equal(frame.bytes, outgoing, frame.size);
    assert_false(rig_take(&frame));
    assert_int_equal(rig.port.counters.dropped[PORT_BAD_SIZE], 1);
    assert_int_equal(nic_read(nic, E1000_TDH), 5);
}

TEST(the_switch_checks_the_source)
{
    rig.port.bridge = false;
    outgoing[ETHERNET_ADDRESS_SIZE + 1]++;
    nic_send(nic, outgoing, 100);
    assert_false(rig_take(&frame));
    assert_int_equal(rig.port.counters.dropped[PORT_BAD_SOURCE], 1);
}

TEST(inserts_checksums_and_tags)
{
    memset(outgoing + 24, 0, 2);
    memset(outgoing + 40, 0, 2);
    nic_write(nic, E1000_CTRL, E1000_CTRL_VME);
    offer(outgoing, LEGACY | E1000_TX_IC | 40 << E1000_TX_CSO_SHIFT | 101, 34, 0);
    nic_offer(
        nic, &(struct e1000_context_descriptor){{14, 24, 33}, {34, 40, 0}, E1000_TX_DEXT, 0, 0, 0});
    nic_flush(nic);
    assert_true(rig_take(&frame));
    assert_int_equal(segments_sum(0, frame.bytes + 34, 101 - 34), UINT16_MAX);

    /* A context for segments leaves that for checksums alone. */
    start_segments(true, 100, 50, 10);
    expect_segments();
    offer(outgoing, DATA | LEGACY | E1000_TX_VLE | 1003, E1000_TX_IXSM | E1000_TX_TXSM, 0x6123);
    nic_flush(nic);
    assert_true(rig_take(&frame) && frame.size == 1003 + sizeof(tag));
    assert_memory_equal(frame.bytes + TYPE, tag, sizeof(tag));
    assert_int_equal(segments_sum(0, frame.bytes + sizeof(tag) + 14, 20), UINT16_MAX);
    assert_int_equal(segments_sum(0, frame.bytes + sizeof(tag) + 34, 1003 - 34), UINT16_MAX);
    assert_memory_equal(frame.bytes + sizeof(tag) + 42, outgoing + 42, 1003 - 42);
}

TEST(cuts_segments_wherever_the_descriptors_end)
{
    for (uint32_t cut = 0; cut <= 54 + 99; cut++) {
        start_segments(cut % 2, 99 + cut % 3, 33, cut);
        expect_segments();
    }
    start_segments(false, SEGMENTS_MAX_PAYLOAD, 1460, 54);
    assert_int_equal(rig.peer_inbox.count, OUTBOX_FRAMES);
    expect_segments();
}

TEST(segments_that_cannot_be_made_are_dropped)
{
    start_segments(false, 5000, 0, 54);
    start_segments(false, 5000, 2000, 54);
    assert_false(rig_take(&frame));
    assert_int_equal(rig.port.counters.dropped[PORT_BAD_SIZE], 2);
    assert_int_equal(nic_read(nic, E1000_TDH), 6);
}

TEST(counts_until_it_is_read)
{
    arrive(nic->address, 60);
    arrive(everyone, 124);
    arrive(group, 1000);
    nic_send(nic, outgoing, 1020);
    assert_true(counter(E1000_TPR) == 3 && counter(E1000_GPRC) == 2 && counter(E1000_BPRC) == 1);
    assert_true(counter(E1000_PRC64) == 1 && counter(E1000_PRC64 + 2) == 1);
    assert_true(counter(E1000_GPTC) == 1 && counter(E1000_PTC64 + 5) == 1);
    assert_true(counter(E1000_GORC) == 192 && counter(E1000_GOTC) == 1024);
    assert_true(counter(E1000_GORC) == 192 && counter(E1000_GORC + 1) == 0);
    assert_true(counter(E1000_GORC) == 0 && counter(E1000_GPRC) == 0);
}

TEST(moves_nothing_unless_it_is_a_bus_master)
{
    pci_write(nic->slot, PCI_COMMAND, 2, PCI_COMMAND_MEMORY);
    offer(outgoing, LEGACY | 100, 0, 0);
    nic_write(nic, E1000_TDT, 1);
    assert_false(reaches(nic->address) || rig_take(&frame));
    pci_write(nic->slot, PCI_COMMAND, 2, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
    assert_true(rig_take(&frame));
}

TEST(a_bad_buffer_stops_it_until_a_reset)
{
    nic->memory->receiving[0].address = FAKE_GUEST_RAM;
    assert_false(reaches(nic->address));
    assert_non_null(fake_guest.board.report.faults[nic->slot]);
    assert_null(rig.port.inbox);
    assert_true(nic_open(nic));
    assert_true(reaches(nic->address));
}

TEST(goes_on_after_a_restore_in_the_middle_of_a_packet)
{
    nic_write(nic, E1000_IMS, E1000_RXT0);
    assert_true(reaches(nic->address));
    start_segments(false, SEGMENTS_MAX_PAYLOAD, 1460, 54);
    rig_save();
    inbox_remove(&rig.peer_inbox, rig.peer_inbox.count);
    assert_null(rig_restore());
    assert_int_equal(fake_guest.lines, LINE);
    assert_false(rig_take(&frame));
    assert_int_equal(nic_read(nic, E1000_TDH), 3);
    assert_true(reaches(nic->address));
    assert_int_equal(counter(E1000_GPRC), 2);
    start_segments(false, 3000, 1460, 54);
    expect_segments();
}

TEST(refuses_a_snapshot_without_its_registers)
{
    ((struct snapshot_piece *)rig_save())[-1].number++;
    assert_string_equal(rig_restore(), "has no saved registers");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(the_eeprom_reads_the_same_both_ways, set_up),
        cmocka_unit_test_setup(the_phy_has_a_link, set_up),
        cmocka_unit_test_setup(the_phy_loops_frames_back, set_up),
        cmocka_unit_test_setup(the_ports_reach_the_registers, set_up),
        cmocka_unit_test_setup(the_line_follows_causes_and_masks, set_up),
        cmocka_unit_test_setup(filters_by_address, set_up),
        cmocka_unit_test_setup(filters_and_strips_vlan_tags, set_up),
        cmocka_unit_test_setup(fills_buffers_of_every_size, set_up),
        cmocka_unit_test_setup(pads_short_frames_both_ways, set_up),
        cmocka_unit_test_setup(frames_wait_for_buffers_and_post_no_work_meanwhile, set_up),
        cmocka_unit_test_setup(gathers_a_frame_and_drops_one_that_is_too_long, set_up),
        cmocka_unit_test_setup(the_switch_checks_the_source, set_up),
        cmocka_unit_test_setup(inserts_checksums_and_tags, set_up),
        cmocka_unit_test_setup(cuts_segments_wherever_the_descriptors_end, set_up),
        cmocka_unit_test_setup(segments_that_cannot_be_made_are_dropped, set_up),
        cmocka_unit_test_setup(counts_until_it_is_read, set_up),
        cmocka_unit_test_setup(moves_nothing_unless_it_is_a_bus_master, set_up),
        cmocka_unit_test_setup(a_bad_buffer_stops_it_until_a_reset, set_up),
        cmocka_unit_test_setup(goes_on_after_a_restore_in_the_middle_of_a_packet, set_up),
        cmocka_unit_test_setup(refuses_a_snapshot_without_its_registers, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
