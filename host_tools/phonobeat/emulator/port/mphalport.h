// Having a pin type keeps py/mphal.h from asking for extmod/, which the source package lacks.
#define mp_hal_pin_obj_t int

static inline void mp_hal_set_interrupt_char(int character) {
    (void)character;
}
