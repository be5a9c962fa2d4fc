mmc_sources = files('answers.c', 'drive.c')
