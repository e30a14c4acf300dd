// The `baselines` module: the firmware's main kernels in plain C, built at -O2, for comparison only.
#include "py/nativeglue.h"
#include "py/objfun.h"
#include "py/objtuple.h"
#include "py/runtime.h"

static int decimate(int32_t *history, const int32_t *taps, int32_t *out, const int32_t *plan) {
    const int length = plan[0], factor = plan[1], outputs = plan[2];
    const int32_t *window = history;
    out += plan[3];
    for (int output = 0; output < outputs; output++, window += factor) {
        int32_t total = window[length / 2] * taps[length / 2] + (1 << 10);
        for (int tap = 0; tap < length / 2; tap++) {
            total += (window[tap] + window[length - 1 - tap]) * taps[tap];
        }
        out[output] = total >> 11;
    }
    for (int index = 0; index < length - factor; index++) {
        history[index] = window[index];
    }
    return 0;
}

static int unpack_words(const int32_t *words, int32_t *out, int offset, int count) {
    int differing = count - 1;
    while (differing && words[differing] == words[0]) {
        differing--;
    }
    int32_t highest = 0, lowest = 0;
    for (int index = 0; index < count; index++) {
        int32_t sample = out[offset + index] = words[index] >> 12;
        highest = MAX(highest, sample);
        lowest = MIN(lowest, sample);
    }
    return differing ? MAX(highest, -lowest) : -1;
}

static int band_pass(const int32_t *sound, int32_t *out, int32_t *section, int plan) {
    for (; plan >= 0; plan -= 256, out += 20) {
        const int32_t *source = sound;
        for (int words = plan & 255; words > 0; words -= 8, section += 8, source = out) {
            const int32_t gain = section[0], first = section[1], second = section[2];
            int32_t x1 = section[3], x2 = section[4], y1 = section[5], y2 = section[6], total = section[7];
            for (int index = 0; index < 20; index++) {
                int32_t x = source[index];
                total += gain * (x - x2) + first * y1 + second * y2;
                x2 = x1, x1 = x, y2 = y1;
                out[index] = y1 = total >> 10;
                total &= 1023;
            }
            section[3] = x1, section[4] = x2, section[5] = y1, section[6] = y2, section[7] = total;
        }
    }
    return 0;
}

static int correlate(const uint8_t *weights, int32_t *sums, int newest, int plan) {
    const int later = weights[newest] - 128, earlier = weights[(newest - 1) & 255] - 128;
    int last = later;
    for (int lag = 0; lag < plan >> 8; lag++) {
        int value = weights[--newest & 255] - 128;
        sums[lag] += later * last + earlier * value - (sums[lag] >> (plan & 255));
        last = value;
    }
    return 0;
}

static int lag_products(int16_t *work, int source, int target, int frames) {
    int16_t *out = work + target;
    for (const int16_t *z = work + source; frames--; z += 4) {
        for (int lag = 0; lag < 22; lag += 2) {
            int32_t real = 1 << 12, imaginary = 1 << 12;
            for (int centre = 0; centre < 4; centre += 2) {
                int a = z[centre + lag], b = z[centre + lag + 1], c = z[centre - lag], d = z[centre - lag + 1];
                real += a * c + b * d;
                imaginary += b * c - a * d;
            }
            *out++ = real >> 13;
            *out++ = imaginary >> 13;
        }
    }
    return 0;
}

struct pass {
    uint16_t frames, source, step, taps, spacing, width, first, last, target, shift, depth, height;
};

static int convolve(int32_t *unused, const uint8_t *weights, const uint16_t *plan, int16_t *work) {
    const int origin = plan[0], ring = plan[1];
    for (const struct pass *p = (const struct pass *)(plan + 2); p->frames; p++) {
        const uint8_t *const first_row = weights;
        int16_t *out = work + p->target + origin - (p->target + origin >= ring ? ring : 0);
        for (int frame = 0; frame < p->frames; frame++) {
            int32_t sums[10] = {0}, inputs = 256;
            weights = first_row;
            for (int tap = 0; tap < p->taps; tap++) {
                const int start = p->source + frame * p->step + tap * p->spacing;
                const int16_t *in = work + start + origin - (start + origin >= ring ? ring : 0);
                const bool inside = p->first <= start && start <= p->last;
                for (int index = 0; index < p->width; index++, weights += 10) {
                    const int value = inside ? in[index] : 0;
                    inputs += value;
                    for (int output = 0; value && output < 10; output++) {
                        sums[output] += value * weights[output];
                    }
                }
            }
            for (int output = 0; output < 10; output++) {
                const int32_t total = sums[output] + 256 * *weights++ + (1 << (p->shift - 1)) - 128 * inputs;
                *out++ = MAX(-p->depth, MIN(total >> p->shift, p->height));
            }
        }
    }
    return 0;
}

static int run_layers(const uint8_t *model, uint8_t *memory, int length) {
    for (const uint8_t *end = model + length; model < end;) {
        const int source = model[0], stride = model[1], taps = model[2], width = model[3];
        uint8_t *out = memory + 8 * model[4];
        int columns = 0, inputs = 0, groups = model[5];
        for (int tap = 0; tap < taps; tap++) {
            for (int index = 0; index < width; index++) {
                inputs += memory[columns++] = memory[8 * (source + tap * stride) + index];
            }
        }
        for (model += 6; groups--;) {
            int32_t sums[8] = {0};
            for (int column = 0; column < columns; column++, model += 8) {
                const int value = memory[column];
                if (value) {
                    #pragma GCC unroll 8
                    for (int row = 0; row < 8; row++) {
                        sums[row] += value * model[row];
                    }
                }
            }
            for (int row = 0; row < 8; row++, model += 4) {
                int32_t total = sums[row] + (model[1] << 16 | model[2] << 8 | model[3]) - 0x800000 - 128 * inputs;
                *out++ = MAX(0, MIN(total >> model[0], 255));
            }
        }
    }
    return 0;
}

// As function objects of the assembler's kind, they are called exactly as the twins are.
#define KERNEL(name, arguments) \
    static const mp_obj_fun_asm_t name##_obj = {{&mp_type_fun_asm}, arguments, name, MP_NATIVE_TYPE_INT}

KERNEL(decimate, 4);
KERNEL(unpack_words, 4);
KERNEL(band_pass, 4);
KERNEL(correlate, 4);
KERNEL(lag_products, 4);
KERNEL(convolve, 4);
KERNEL(run_layers, 3);

// In the order of profiling/kernels.py. Names in flash would take a little off the firmware's measured heap.
static const mp_rom_obj_tuple_t kernels = {{&mp_type_tuple}, 7, {
    MP_ROM_PTR(&decimate_obj), MP_ROM_PTR(&unpack_words_obj), MP_ROM_PTR(&band_pass_obj),
    MP_ROM_PTR(&correlate_obj), MP_ROM_PTR(&lag_products_obj), MP_ROM_PTR(&convolve_obj),
    MP_ROM_PTR(&run_layers_obj),
}};

static const mp_rom_map_elem_t members[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_baselines)},
    {MP_ROM_QSTR(MP_QSTR_in_c), MP_ROM_PTR(&kernels)},
};
static MP_DEFINE_CONST_DICT(globals, members);
const mp_obj_module_t baselines_module = {{&mp_type_module}, (mp_obj_dict_t *)&globals};
MP_REGISTER_MODULE(MP_QSTR_baselines, baselines_module);
