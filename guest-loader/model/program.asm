; The device model's program, in pages of its own: every model has them mapped.

section .model progbits alloc noexec nowrite align=4096

global model_program
model_program:
    incbin MODEL_FILE
    align 4096, db 0
