sandbox_programs += {'capture': files('main.c', '../inspect/paging.c')}
