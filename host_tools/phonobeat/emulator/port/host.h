// Calls from the chip to the host. machine.py answers them, and lists them in the same order.
#pragma once
#include <stdint.h>

enum host_call {
    HOST_EXIT,        // status
    HOST_HEAP_BYTES,  // -> how large to make the heap
    HOST_HEAP_TABLE,  // address and size of the allocation table
    HOST_READ,        // buffer, size -> bytes read
    HOST_WRITE,       // buffer, size
    HOST_WRITE_ERROR, // buffer, size
    HOST_STAT,        // path, length -> mp_import_stat_t
    HOST_OPEN,        // path, length -> size of the file, now at FILE_WINDOW
    HOST_MARK,        // label
    HOST_CYCLES,      // divisor -> the cycle count divided by it
    HOST_SLEEP,       // microseconds
    HOST_ASK,         // question, size -> size of the answer, now at FILE_WINDOW, or -1
    HOST_PLACE_CODE, // (address, size): where this machine code is to run from
};

#define FILE_WINDOW ((const uint8_t *)0x1FF80000)

static inline uint32_t host_call(enum host_call call, uintptr_t first, uintptr_t second) {
    register uint32_t r0 __asm("r0") = call;
    register uintptr_t r1 __asm("r1") = first;
    register uintptr_t r2 __asm("r2") = second;
    __asm volatile("bkpt 0" : "+r"(r0) : "r"(r1), "r"(r2) : "memory");
    return r0;
}
