// Start MicroPython, run the host's script, and report how it ended.
#include <string.h>

#include "py/cstack.h"
#include "py/gc.h"
#include "py/persistentcode.h"
#include "py/runtime.h"
#include "py/stream.h"
#include "shared/runtime/gchelper.h"

#include "host.h"

extern char data_image[], data_start[], data_end[], heap_start[], stack_bottom[], stack_top[];
extern struct _mp_dummy_t mp_sys_stderr_obj;

static MP_NORETURN void stop(int status) {
    for (;;) {
        host_call(HOST_EXIT, status, 0);
    }
}

void nlr_jump_fail(void *exception) {
    stop(2);
}

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}

static void run_script(qstr path) {
    mp_module_context_t *context = m_new_obj(mp_module_context_t);
    context->module.globals = mp_globals_get();
    mp_compiled_module_t script = {.context = context};
    mp_raw_code_load_file(path, &script);
    mp_call_function_0(mp_make_function_from_proto_fun(script.rc, context, NULL));
}

void reset(void) {
    memcpy(data_start, data_image, data_end - data_start);
    mp_cstack_init_with_top(stack_top, stack_top - stack_bottom);
    gc_init(heap_start, heap_start + host_call(HOST_HEAP_BYTES, 0, 0));
    mp_state_mem_area_t *heap = &MP_STATE_MEM(area);
    host_call(HOST_HEAP_TABLE, (uintptr_t)heap->gc_alloc_table_start, heap->gc_alloc_table_byte_len);
    mp_init();

    nlr_buf_t handler;
    if (nlr_push(&handler) == 0) {
        run_script(MP_QSTR___main__);
        stop(0);
    }
    if (mp_obj_exception_match(handler.ret_val, &mp_type_SystemExit)) {
        mp_obj_t status = mp_obj_exception_get_value(handler.ret_val);
        if (!mp_obj_is_true(status)) {
            stop(0);
        }
    }
    const mp_print_t errors = {&mp_sys_stderr_obj, mp_stream_write_adaptor};
    mp_obj_print_exception(&errors, handler.ret_val);
    stop(1);
}

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {stack_top, reset};
