// As on rp2, each core finds its interpreter state by its own number.
typedef int mp_thread_mutex_t;
typedef int mp_thread_recursive_mutex_t;

extern struct _mp_state_thread_t *state_of_core[2];
extern volatile unsigned this_core;

static inline struct _mp_state_thread_t *mp_thread_get_state(void) {
    return state_of_core[this_core];
}

static inline void mp_thread_set_state(struct _mp_state_thread_t *state) {
    state_of_core[this_core] = state;
}
