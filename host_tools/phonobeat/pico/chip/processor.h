// The RP2040's memory under the processor of emulator/instructions.h: ROM, RAM, and flash behind its cache.
// It stops at whatever else the program touches or does, which rp2040js then executes.

#define FLASH_START 0x10000000u
#define FLASH_BYTES (2u << 20)
#define RAM_START 0x20000000u
#define RAM_BYTES (264u << 10)
#define ROM_BYTES (16u << 10)
#define SIO_START 0xD0000000u
// 16 KB in 8-byte lines, two ways.
#define CACHE_SETS 1024

enum event { NO_EVENT, CALLED, RETURNED };

// native.mjs mirrors this layout.
struct core {
    uint32_t r[16];
    uint32_t result, carry, overflow; // as in emulator/core.c
    uint32_t masked, interrupt_pending, signalled; // PRIMASK; whether clearing it could matter; whether SEV was met
    uint32_t budget, miss_cycles;
    uint32_t watched_stack; // a return that leaves the stack this high is an event
    uint32_t heap_table, heap_table_bytes; // stores to it are left to rp2040js, where the tracer sees them
    uint32_t stop, event, cycles, misses;
    uint32_t cached_lines[CACHE_SETS][2]; // the one used last is first
    uint8_t flash[FLASH_BYTES], ram[RAM_BYTES], rom[ROM_BYTES];
    uint8_t watched_calls[FLASH_BYTES / 2]; // by halfword: a call that lands here is an event
};

// The divider and the spin locks are in use all the time, so they are here too.
enum { CPUID = 0x00, UDIVIDEND = 0x60, UDIVISOR = 0x64, SDIVIDEND = 0x68, SDIVISOR = 0x6C, QUOTIENT = 0x70,
       REMAINDER = 0x74, DIV_CSR = 0x78, FIRST_LOCK = 0x100, LAST_LOCK = 0x17C };
static struct { uint32_t dividend, divisor, quotient, remainder, due, is_signed, dirty, answer; } sio;

// An operand is stored after its place is handed out, so the division waits for the next access.
static void divide_if_due(void) {
    int64_t dividend = sio.is_signed ? (int32_t)sio.dividend : (int64_t)sio.dividend;
    int64_t divisor = sio.is_signed ? (int32_t)sio.divisor : (int64_t)sio.divisor;
    if (sio.due) {
        sio.quotient = divisor ? dividend / divisor : dividend < 0 ? 1 : -1;
        sio.remainder = divisor ? dividend % divisor : dividend;
    }
    sio.due = 0;
}

static __attribute__((noinline)) void *sio_register(uint32_t offset, int writing) {
    switch (offset) {
    case UDIVIDEND: case UDIVISOR: case SDIVIDEND: case SDIVISOR:
        if (writing) sio.due = sio.dirty = 1, sio.is_signed = offset >= SDIVIDEND;
        return offset & 4 ? &sio.divisor : &sio.dividend;
    case QUOTIENT: case REMAINDER:
        divide_if_due();
        sio.dirty = writing || (sio.dirty && offset == REMAINDER);
        return offset == QUOTIENT ? &sio.quotient : &sio.remainder;
    case DIV_CSR: sio.answer = 1 | sio.dirty << 1; return &sio.answer;
    case CPUID: sio.answer = 0; return &sio.answer;
    case FIRST_LOCK ... LAST_LOCK: sio.answer = 1u << (offset - FIRST_LOCK) / 4; return &sio.answer; // no other core
    default: return 0;
    }
}

static inline __attribute__((always_inline)) int misses_cache(struct core *core, uint32_t line) {
    uint32_t *set = core->cached_lines[line % CACHE_SETS], latest = set[0];
    if (__builtin_expect(latest == line, 1)) return 0;
    int missed = set[1] != line;
    set[1] = latest;
    set[0] = line;
    core->misses += missed;
    return missed;
}

#define AT(type, place, writing) (*({ \
    uint32_t address = (place); \
    void *found; \
    if (__builtin_expect(address % sizeof(type), 0)) STOP(UNALIGNED); \
    if (address - RAM_START < RAM_BYTES) { \
        if (writing && sizeof(type) == 1 && address - core->heap_table < core->heap_table_bytes) STOP(BAD_ADDRESS); \
        found = core->ram + (address - RAM_START); \
    } else if (__builtin_expect(!writing && address - FLASH_START < FLASH_BYTES, 1)) { \
        if (misses_cache(core, (address - FLASH_START) / 8)) left -= core->miss_cycles; \
        found = core->flash + (address - FLASH_START); \
    } else if (!writing && address < ROM_BYTES) { \
        found = core->rom + address; \
    } else if (sizeof(type) == 4 && (found = sio_register(address - SIO_START, writing))) { \
        left++; /* this bus takes one cycle, not two */ \
    } else { \
        STOP(BAD_ADDRESS); \
    } \
    (type *)found; }))
#define READ(type, place) AT(type, place, 0)
#define WRITE(type, place) AT(type, place, 1)
// With no cycles left, the jump that follows ends the run.
#define END_WITH(what) (core->event = (what), budget -= left, left = 0)
#define BEFORE_CALL(target) \
    if ((target) - FLASH_START < FLASH_BYTES && core->watched_calls[((target) - FLASH_START) / 2]) END_WITH(CALLED)
#define BEFORE_RETURN(stack) if ((stack) >= core->watched_stack) END_WITH(RETURNED)
#define IGNORES_HINT(number) ((number) < 2)

#include "instructions.h"

// Executes the instruction that `run` has stopped at, if it is one of those that every lock is made of.
static int execute_locking(struct core *core) {
    enum { CPSID = 0xB672, CPSIE = 0xB662, SEV = 0xBF40, BARRIER = 0xF3BF, MRS = 0xF3EF, MSR = 0xF380, PRIMASK = 16 };
    uint32_t address = core->r[15] - 2, masked = core->masked;
    if (address < FLASH_START) return 0;
    uint16_t *op = (uint16_t *)(address < RAM_START ? core->flash + (address - FLASH_START) : core->ram + (address - RAM_START));
    if (op[0] == CPSID || op[0] == CPSIE) masked = op[0] == CPSID;
    else if (op[0] == SEV) core->signalled = 1;
    else if (op[0] == MRS && (op[1] & 0xFF) == PRIMASK) core->r[op[1] >> 8 & 15] = masked;
    else if ((op[0] & ~15) == MSR && (op[1] & 0xFF) == PRIMASK) masked = core->r[op[0] & 15] & 1;
    else if (op[0] != BARRIER) return 0;
    if (masked < core->masked && core->interrupt_pending) return 0;
    int wide = op[0] >= 0xF000;
    core->masked = masked;
    core->r[15] += 2 * wide;
    core->cycles += wide ? 3 : 1;
    return 1;
}
