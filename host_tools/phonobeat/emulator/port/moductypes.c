// The two functions of `uctypes` that deal in addresses. The source package lacks the real module.
#include "py/runtime.h"

static mp_obj_t addressof(mp_obj_t object) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(object, &buffer, MP_BUFFER_READ);
    return mp_obj_new_int_from_uint((uintptr_t)buffer.buf);
}
static MP_DEFINE_CONST_FUN_OBJ_1(addressof_obj, addressof);

static mp_obj_t bytearray_at(mp_obj_t address, mp_obj_t size) {
    return mp_obj_new_bytearray_by_ref(mp_obj_get_int(size), (void *)mp_obj_get_int_truncated(address));
}
static MP_DEFINE_CONST_FUN_OBJ_2(bytearray_at_obj, bytearray_at);

static const mp_rom_map_elem_t members[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_uctypes)},
    {MP_ROM_QSTR(MP_QSTR_addressof), MP_ROM_PTR(&addressof_obj)},
    {MP_ROM_QSTR(MP_QSTR_bytearray_at), MP_ROM_PTR(&bytearray_at_obj)},
};
static MP_DEFINE_CONST_DICT(globals, members);
const mp_obj_module_t mp_module_uctypes = {{&mp_type_module}, (mp_obj_dict_t *)&globals};
MP_REGISTER_MODULE(MP_QSTR_uctypes, mp_module_uctypes);
