/* Serves a device model's calls (board/board.h). For a service vCPU. */
#pragma once

#include "ephor/control.h"
#include "guest-loader/model/board.h"

/* The request may hold anything, but for its partition and its vCPU, which the hypervisor sets. */
int64_t board_serve(struct board *board, const struct ephor_service_request *request);
