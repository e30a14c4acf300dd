// The processor of instructions.h, on plain flash and RAM.
#include <stdint.h>

#define FLASH_START 0x1FF00000u
#define RAM_START 0x20000000u
#define MEMORY_END 0x20100000u

// core.py mirrors this layout.
struct core {
    uint32_t r[16];
    uint32_t result; // of the last instruction that set flags: N is its sign, and Z says it is 0
    uint32_t carry;
    uint32_t overflow; // in bit 31
    uint32_t fault_address;
    uint64_t cycles;
    uint8_t memory[MEMORY_END - FLASH_START];
};

#define AT(type, place, lowest) (*({ \
    uint32_t address = (place); \
    if (__builtin_expect(address - (lowest) >= MEMORY_END - (lowest) || address % sizeof(type), 0)) { \
        core->fault_address = address; \
        STOP(address % sizeof(type) ? UNALIGNED : BAD_ADDRESS); \
    } \
    (type *)(core->memory + (address - FLASH_START)); }))
#define READ(type, place) AT(type, place, FLASH_START)
#define WRITE(type, place) AT(type, place, RAM_START)
#define BEFORE_CALL(address)
#define BEFORE_RETURN(stack)
#define IGNORES_HINT(number) 1

#include "instructions.h"
