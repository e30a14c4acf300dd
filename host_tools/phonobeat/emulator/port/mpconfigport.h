// The options of MicroPython's rp2 port that bear on speed, heap or the language, and none of its hardware.
#include <alloca.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_HW_BOARD_NAME "Phonobeat emulator"
#define MICROPY_HW_MCU_NAME "Cortex-M0+"
#define MICROPY_PY_SYS_PLATFORM "emulator"

#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_EMIT_THUMB 1
#define MICROPY_EMIT_THUMB_ARMV7M 0
#define MICROPY_EMIT_INLINE_THUMB 1
#define MICROPY_EMIT_INLINE_THUMB_FLOAT 0
#define MICROPY_MAKE_POINTER_CALLABLE(p) ((void *)((mp_uint_t)(p) | 1))
// The host may move machine code out of the heap, as an ESP32 does.
void *place_code(void *code, unsigned size);
#define MP_PLAT_COMMIT_EXEC(code, size, relocations) place_code(code, size)

#define MICROPY_OPT_COMPUTED_GOTO 1
#define MICROPY_QSTR_BYTES_IN_HASH 1
#define MICROPY_ALLOC_PATH_MAX 128
#define MICROPY_ENABLE_GC 1
#define MICROPY_GC_STACK_ENTRY_TYPE uint16_t
#define MICROPY_STACK_CHECK_MARGIN 256
#define MICROPY_ENABLE_EMERGENCY_EXCEPTION_BUF 1
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_SCHEDULER_DEPTH 8
#define MICROPY_SCHEDULER_STATIC_NODES 1
#define MICROPY_USE_INTERNAL_ERRNO 1
// No thread is ever started, but a build with threads reaches its state through a pointer, which costs cycles.
#define MICROPY_PY_THREAD 1
#define MICROPY_PY_THREAD_GIL 0

// Modules come from the host already compiled, and there is no terminal.
#define MICROPY_HAS_FILE_READER 1
#define MICROPY_PY_BUILTINS_EXECFILE 0
#define MICROPY_PY_BUILTINS_HELP 0
#define MICROPY_PY_BUILTINS_INPUT 0

#define MP_STATE_PORT MP_STATE_VM
#define MP_SSIZE_MAX 0x7fffffff
typedef intptr_t mp_off_t;
