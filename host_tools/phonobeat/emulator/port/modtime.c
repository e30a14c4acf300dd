// The ticks and sleeps of the `time` module, on a 125 MHz clock. They wrap at 2^30, as on rp2.
#include "py/runtime.h"

#include "host.h"

#define TICKS_MASK 0x3FFFFFFF
#define TICKS_HALF 0x20000000

static mp_obj_t ticks(uint32_t cycles_per_tick) {
    return MP_OBJ_NEW_SMALL_INT(host_call(HOST_CYCLES, cycles_per_tick, 0) & TICKS_MASK);
}

static mp_obj_t ticks_cpu(void) {
    return ticks(1);
}

static mp_obj_t ticks_us(void) {
    return ticks(125);
}

static mp_obj_t ticks_ms(void) {
    return ticks(125000);
}

static mp_obj_t ticks_add(mp_obj_t start, mp_obj_t delta) {
    return MP_OBJ_NEW_SMALL_INT((mp_obj_get_int(start) + mp_obj_get_int(delta)) & TICKS_MASK);
}

static mp_obj_t ticks_diff(mp_obj_t end, mp_obj_t start) {
    return MP_OBJ_NEW_SMALL_INT(((mp_obj_get_int(end) - mp_obj_get_int(start) + TICKS_HALF) & TICKS_MASK) - TICKS_HALF);
}

static mp_obj_t sleep_us(mp_obj_t duration) {
    host_call(HOST_SLEEP, MAX(mp_obj_get_int(duration), 0), 0);
    return mp_const_none;
}

static mp_obj_t sleep_ms(mp_obj_t duration) {
    return sleep_us(mp_obj_new_int(1000 * mp_obj_get_int(duration)));
}

static MP_DEFINE_CONST_FUN_OBJ_0(ticks_cpu_obj, ticks_cpu);
static MP_DEFINE_CONST_FUN_OBJ_0(ticks_us_obj, ticks_us);
static MP_DEFINE_CONST_FUN_OBJ_0(ticks_ms_obj, ticks_ms);
static MP_DEFINE_CONST_FUN_OBJ_2(ticks_add_obj, ticks_add);
static MP_DEFINE_CONST_FUN_OBJ_2(ticks_diff_obj, ticks_diff);
static MP_DEFINE_CONST_FUN_OBJ_1(sleep_us_obj, sleep_us);
static MP_DEFINE_CONST_FUN_OBJ_1(sleep_ms_obj, sleep_ms);

static const mp_rom_map_elem_t members[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_time)},
    {MP_ROM_QSTR(MP_QSTR_ticks_cpu), MP_ROM_PTR(&ticks_cpu_obj)},
    {MP_ROM_QSTR(MP_QSTR_ticks_us), MP_ROM_PTR(&ticks_us_obj)},
    {MP_ROM_QSTR(MP_QSTR_ticks_ms), MP_ROM_PTR(&ticks_ms_obj)},
    {MP_ROM_QSTR(MP_QSTR_ticks_add), MP_ROM_PTR(&ticks_add_obj)},
    {MP_ROM_QSTR(MP_QSTR_ticks_diff), MP_ROM_PTR(&ticks_diff_obj)},
    {MP_ROM_QSTR(MP_QSTR_sleep_us), MP_ROM_PTR(&sleep_us_obj)},
    {MP_ROM_QSTR(MP_QSTR_sleep_ms), MP_ROM_PTR(&sleep_ms_obj)},
};
static MP_DEFINE_CONST_DICT(globals, members);
const mp_obj_module_t time_module = {{&mp_type_module}, (mp_obj_dict_t *)&globals};
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_time, time_module);
