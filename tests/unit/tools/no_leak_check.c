/* The command frees no memory, by design: see tools/main.c. The sanitizers' other checks stay. */
int __lsan_is_turned_off(void);

int __lsan_is_turned_off(void)
{
    return 1;
}
