/* The page that the model shares with the loader. Devices reach it through their struct pc. */
#pragma once

#include "board/board.h"

#define BOARD_PAGE ((struct board_page *)BOARD_PAGE_ADDRESS)
