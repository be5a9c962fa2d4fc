/* The registers and commands of NVMe, with the names of the NVM Express specification 1.4. */
#pragma once

#include "lib/base.h"

#define NVME_CAP       0x00
#define NVME_CC        0x14
#define NVME_CSTS      0x1c
#define NVME_AQA       0x24
#define NVME_ASQ       0x28
#define NVME_ACQ       0x30
#define NVME_DOORBELLS 0x1000

#define NVME_CAP_MQES(cap)   ((cap)&0xffff) /* less one */
#define NVME_CAP_TO(cap)     ((cap) >> 24 & 0xff)
#define NVME_CAP_DSTRD(cap)  ((cap) >> 32 & 0xf)
#define NVME_CAP_CSS_NVM     BIT(37)
#define NVME_CAP_MPSMIN(cap) ((cap) >> 48 & 0xf)
#define NVME_TO_MS           500

#define NVME_CC_EN         0x1U
#define NVME_CC_SHN_NORMAL (1U << 14)
#define NVME_CC_SHN_ABRUPT (2U << 14)
#define NVME_CC_IOSQES     (6U << 16) /* the sizes of the two entries below, as powers of two */
#define NVME_CC_IOCQES     (4U << 20)

#define NVME_CSTS_RDY           0x1U
#define NVME_CSTS_CFS           0x2U
#define NVME_CSTS_SHST          0xcU
#define NVME_CSTS_SHST_COMPLETE 0x8U

enum nvme_admin_opcode {
    NVME_DELETE_SQ = 0x00,
    NVME_CREATE_SQ = 0x01,
    NVME_DELETE_CQ = 0x04,
    NVME_CREATE_CQ = 0x05,
    NVME_IDENTIFY = 0x06,
    NVME_SET_FEATURES = 0x09,
};

enum nvme_io_opcode {
    NVME_FLUSH,
    NVME_WRITE,
    NVME_READ,
};

enum nvme_cns {
    NVME_CNS_NAMESPACE,
    NVME_CNS_CONTROLLER,
    NVME_CNS_ACTIVE_NAMESPACES,
};

#define NVME_FEATURE_QUEUES 0x07
#define NVME_QUEUE_PC       0x1U /* physically contiguous */
#define NVME_QUEUE_IEN      0x2U

struct nvme_command {
    uint8_t opcode;
    uint8_t flags;
    uint16_t cid;
    uint32_t nsid;
    uint64_t reserved[2];
    uint64_t prp1;
    uint64_t prp2;
    uint32_t cdw10;
    uint32_t cdw11;
    uint32_t cdw12;
    uint32_t cdw13_to_15[3];
};

struct nvme_completion {
    uint32_t result[2];
    uint16_t sqhd;
    uint16_t sqid;
    uint16_t cid;
    uint16_t status;
};

#define NVME_STATUS_PHASE 0x0001U
#define NVME_STATUS_CODE  0x0ffeU /* the status code and its type */
#define NVME_STATUS_DNR   0x8000U /* do not retry */

struct nvme_controller_data {
    uint16_t vid;
    uint16_t ssvid;
    uint8_t sn[20];
    uint8_t mn[40];
    uint8_t unused_64[13];
    uint8_t mdts;
    uint8_t unused_78[438];
    uint32_t nn;
    uint8_t unused_520[5];
    uint8_t vwc;
};

#define NVME_VWC_PRESENT 0x1U

struct nvme_lba_format {
    uint16_t ms;
    uint8_t lbads;
    uint8_t rp;
};

struct nvme_namespace_data {
    uint64_t nsze;
    uint8_t unused_8[18];
    uint8_t flbas;
    uint8_t unused_27[72];
    uint8_t nsattr;
    uint8_t unused_100[28];
    struct nvme_lba_format lbaf[64];
};

#define NVME_FLBAS_INDEX(flbas)     (((flbas)&0x0f) | ((flbas)&0x60) >> 1)
#define NVME_NSATTR_WRITE_PROTECTED 0x1U

_Static_assert(sizeof(struct nvme_command) == 64 && sizeof(struct nvme_completion) == 16 &&
                   offsetof(struct nvme_controller_data, vwc) == 525 &&
                   offsetof(struct nvme_namespace_data, lbaf) == 128,
               "as in the specification");
