// Standard streams and imports, both served by the host.
#include <string.h>

#include "py/builtin.h"
#include "py/lexer.h"
#include "py/mperrno.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

#include "host.h"

typedef struct {
    mp_obj_base_t base;
    enum host_call call;
} console_t;

static mp_uint_t console_read(mp_obj_t self, void *buffer, mp_uint_t size, int *error) {
    return host_call(HOST_READ, (uintptr_t)buffer, size);
}

static mp_uint_t console_write(mp_obj_t self, const void *buffer, mp_uint_t size, int *error) {
    host_call(((console_t *)MP_OBJ_TO_PTR(self))->call, (uintptr_t)buffer, size);
    return size;
}

// The streams are binary, so each is its own `buffer`.
static void console_attr(mp_obj_t self, qstr name, mp_obj_t *result) {
    if (name == MP_QSTR_buffer && result[0] == MP_OBJ_NULL) {
        result[0] = self;
    } else {
        result[1] = MP_OBJ_SENTINEL;
    }
}

static const mp_rom_map_elem_t console_methods[] = {
    {MP_ROM_QSTR(MP_QSTR_read), MP_ROM_PTR(&mp_stream_read_obj)},
    {MP_ROM_QSTR(MP_QSTR_readinto), MP_ROM_PTR(&mp_stream_readinto_obj)},
    {MP_ROM_QSTR(MP_QSTR_readline), MP_ROM_PTR(&mp_stream_unbuffered_readline_obj)},
    {MP_ROM_QSTR(MP_QSTR_write), MP_ROM_PTR(&mp_stream_write_obj)},
};
static MP_DEFINE_CONST_DICT(console_dict, console_methods);
static const mp_stream_p_t console_protocol = {.read = console_read, .write = console_write};
static MP_DEFINE_CONST_OBJ_TYPE(console_type, MP_QSTR_FileIO, MP_TYPE_FLAG_NONE,
    attr, console_attr, protocol, &console_protocol, locals_dict, &console_dict);

const console_t mp_sys_stdin_obj = {{&console_type}, HOST_WRITE};
const console_t mp_sys_stdout_obj = {{&console_type}, HOST_WRITE};
const console_t mp_sys_stderr_obj = {{&console_type}, HOST_WRITE_ERROR};

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t size) {
    host_call(HOST_WRITE, (uintptr_t)text, size);
    return size;
}

mp_import_stat_t mp_import_stat(const char *path) {
    return host_call(HOST_STAT, (uintptr_t)path, strlen(path));
}

// The loader copies code to the heap, as it does from a board's filesystem.
void mp_reader_new_file(mp_reader_t *reader, qstr path) {
    uint32_t size = host_call(HOST_OPEN, (uintptr_t)qstr_str(path), qstr_len(path));
    mp_reader_new_mem(reader, FILE_WINDOW, size, 0);
}

void *place_code(void *code, unsigned size) {
    return (void *)host_call(HOST_PLACE_CODE, (uintptr_t)code, size);
}

mp_lexer_t *mp_lexer_new_from_file(qstr path) {
    mp_raise_OSError(MP_ENOENT);
}

mp_obj_t mp_builtin_open(size_t count, const mp_obj_t *arguments, mp_map_t *keywords) {
    mp_raise_OSError(MP_ENOENT);
}
MP_DEFINE_CONST_FUN_OBJ_KW(mp_builtin_open_obj, 1, mp_builtin_open);
