// Threading for one core: locks are always free, and no second thread can start.
#include "py/mperrno.h"
#include "py/runtime.h"

struct _mp_state_thread_t *state_of_core[2] = {&mp_state_ctx.thread};
volatile unsigned this_core;

mp_uint_t mp_thread_create(void *(*entry)(void *), void *argument, size_t *stack_size) {
    mp_raise_OSError(MP_EOPNOTSUPP);
}

mp_uint_t mp_thread_get_id(void) {
    return 1;
}

void mp_thread_start(void) {}
void mp_thread_finish(void) {}
void mp_thread_mutex_init(mp_thread_mutex_t *mutex) {}
void mp_thread_mutex_unlock(mp_thread_mutex_t *mutex) {}
void mp_thread_recursive_mutex_init(mp_thread_recursive_mutex_t *mutex) {}
void mp_thread_recursive_mutex_unlock(mp_thread_recursive_mutex_t *mutex) {}

int mp_thread_mutex_lock(mp_thread_mutex_t *mutex, int wait) {
    return 1;
}

int mp_thread_recursive_mutex_lock(mp_thread_recursive_mutex_t *mutex, int wait) {
    return 1;
}
