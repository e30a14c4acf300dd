// The `emulator` module: what a script can ask of the host.
#include "py/runtime.h"

#include "host.h"

// Has the host note the cycle count and the heap in use, under an integer label. Allocates nothing.
static mp_obj_t mark(mp_obj_t label) {
    host_call(HOST_MARK, mp_obj_get_int(label), 0);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(mark_obj, mark);

// Has the host do the work of a module that the source package lacks. See standins.py.
static mp_obj_t ask(mp_obj_t question) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(question, &buffer, MP_BUFFER_READ);
    int32_t size = host_call(HOST_ASK, (uintptr_t)buffer.buf, buffer.len);
    if (size < 0) {
        mp_raise_ValueError(NULL);
    }
    return mp_obj_new_bytes(FILE_WINDOW, size);
}
static MP_DEFINE_CONST_FUN_OBJ_1(ask_obj, ask);

static const mp_rom_map_elem_t members[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_emulator)},
    {MP_ROM_QSTR(MP_QSTR_ask), MP_ROM_PTR(&ask_obj)},
    {MP_ROM_QSTR(MP_QSTR_mark), MP_ROM_PTR(&mark_obj)},
};
static MP_DEFINE_CONST_DICT(globals, members);
const mp_obj_module_t emulator_module = {{&mp_type_module}, (mp_obj_dict_t *)&globals};
MP_REGISTER_MODULE(MP_QSTR_emulator, emulator_module);
