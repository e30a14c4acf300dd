// A Node add-on for the two things that run millions of times a second, and are far too slow in JavaScript.
// All that they take and give lies in memory that native.mjs shares.
#include <stddef.h>
#include <stdint.h>

#include "microphone.h"
#include "processor.h"

// The little of Node-API that is used. Its binary interface is stable, and its headers are often not installed.
typedef void *handle;
int napi_create_external_arraybuffer(handle env, void *data, size_t size, void *finalise, void *hint, handle *result);
int napi_create_function(handle env, const char *name, size_t size, handle (*call)(handle, handle), void *data, handle *result);
int napi_get_arraybuffer_info(handle env, handle buffer, void **data, size_t *size);
int napi_get_cb_info(handle env, handle call, size_t *count, handle *arguments, handle *self, void **data);
int napi_set_named_property(handle env, handle object, const char *name, handle value);

static struct core core;
static struct receiver receiver;

static handle run_processor(handle env, handle call) {
    core.event = core.signalled = core.cycles = core.misses = 0;
    do core.stop = run(&core, (int64_t)core.budget - core.cycles);
    while (core.stop == BAD_INSTRUCTION && execute_locking(&core));
    return NULL;
}

// Takes the ArrayBuffer of the sound that is played.
static handle run_receiver(handle env, handle call) {
    size_t count = 1, size;
    handle buffer;
    void *sound;
    napi_get_cb_info(env, call, &count, &buffer, NULL, NULL);
    napi_get_arraybuffer_info(env, buffer, &sound, &size);
    receive(&receiver, sound, size / sizeof(int32_t));
    return NULL;
}

__attribute__((visibility("default"))) handle napi_register_module_v1(handle env, handle exports) {
    handle value;
    napi_create_external_arraybuffer(env, &core, sizeof core, NULL, NULL, &value);
    napi_set_named_property(env, exports, "core", value);
    napi_create_external_arraybuffer(env, &receiver, sizeof receiver, NULL, NULL, &value);
    napi_set_named_property(env, exports, "receiver", value);
    napi_create_function(env, "", 0, run_processor, NULL, &value);
    napi_set_named_property(env, exports, "runProcessor", value);
    napi_create_function(env, "", 0, run_receiver, NULL, &value);
    napi_set_named_property(env, exports, "runReceiver", value);
    return exports;
}
