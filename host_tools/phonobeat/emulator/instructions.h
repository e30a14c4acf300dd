// An ARMv6-M processor that counts cycles as a Cortex-M0+ does, with a one-cycle multiplier and no wait states.
// It has no exceptions or system registers. What would be a HardFault on a board stops it.
//
// The file that includes this gives it memory, by defining `struct core` and these:
//   READ(type, address), WRITE(type, address)   the place, as an lvalue; either may STOP, or take cycles from `left`
//   BEFORE_CALL(address), BEFORE_RETURN(stack)  statements, at a call through a register and at a POP of the PC
//   IGNORES_HINT(number)                        whether to pass over NOP (0), YIELD, WFE or WFI, rather than stop

enum stop { OUT_OF_CYCLES, BREAKPOINT, BAD_ADDRESS, UNALIGNED, BAD_INSTRUCTION };

#define SP r[13]
#define LR r[14]
#define FIELD(shift, bits) ((op >> (shift)) & ((1u << (bits)) - 1))
#define SIGNED(value, bits) ((int32_t)((uint32_t)(value) << (32 - (bits))) >> (32 - (bits)))
#define R0 r[FIELD(0, 3)]
#define R3 r[FIELD(3, 3)]
#define R6 r[FIELD(6, 3)]
#define R8 r[FIELD(8, 3)]
#define HIGH_TARGET (FIELD(0, 3) | FIELD(7, 1) << 3)
// `pc` is already past the instruction; the program sees it 4 bytes past its start.
#define ANY_REGISTER(number) ((number) == 15 ? pc + 2 : r[number])
#define LITERAL_BASE ((pc + 2) & ~3u)

#define STOP(why) do { stop = (why); goto stopped; } while (0)

// Each instruction ends with its own copy of the dispatch, which the host's branch predictor needs.
#define NEXT(cost) do { left -= (cost); op = READ(uint16_t, pc); pc += 2; goto *handlers[op >> 6]; } while (0)
#define JUMP(target, cost) do { pc = (target); if (left <= (cost)) { left -= (cost); STOP(OUT_OF_CYCLES); } NEXT(cost); } while (0)
#define JUMP_THUMB(target, cost) do { value = (target); if (!(value & 1)) STOP(BAD_INSTRUCTION); JUMP(value - 1, cost); } while (0)
#define BRANCH_IF(condition) do { if (condition) JUMP(pc + 2 + 2 * SIGNED(op, 8), 2); NEXT(1); } while (0)
#define LOAD(target, type, place) do { target = READ(type, place); NEXT(2); } while (0)
#define STORE(source, type, place) do { WRITE(type, place) = source; NEXT(2); } while (0)
#define SET(target, expression) do { target = result = (expression); NEXT(1); } while (0)
#define ADD(first, second, carry_in) ({ \
    uint32_t a = (first), b = (second); \
    uint64_t sum = (uint64_t)a + b + (carry_in); \
    carry = sum >> 32; \
    overflow = (a ^ sum) & (b ^ sum); \
    (uint32_t)sum; })
#define SUBTRACT(first, second) ADD(first, ~(uint32_t)(second), 1)
// A shift by 0 keeps the carry. Working in 64 bits covers counts of 32 and more.
#define SHIFT_LEFT(number, count) ({ \
    uint32_t by = (count); \
    uint64_t wide = (uint64_t)(number) << (by < 33 ? by : 33); \
    carry = by ? wide >> 32 & 1 : carry; \
    (uint32_t)wide; })
#define SHIFT_RIGHT(number, count) ({ \
    uint32_t by = (count); \
    int64_t wide = (int64_t)(number) * 2 >> (by < 33 ? by : 33); \
    carry = by ? wide & 1 : carry; \
    (uint32_t)(wide >> 1); })
#define LESS ((int32_t)(result ^ overflow) < 0)
#define EACH_REGISTER(list) for (uint32_t rest = (list), i; rest && (i = __builtin_ctz(rest), 1); rest &= rest - 1)
// Entries for the instructions whose top `bits` bits are those of `pattern`.
#define CODE(pattern, bits) [(pattern) >> 6 ... ((pattern) >> 6) + (1 << (10 - (bits))) - 1]

// Runs until a breakpoint, a fault, or the first jump after `budget` cycles.
enum stop run(struct core *core, int64_t budget) {
    static const void *const handlers[1024] = {
        CODE(0x0000, 0) = &&undefined,
        CODE(0x0000, 5) = &&lsl_immediate, CODE(0x0000, 10) = &&movs, CODE(0x0800, 5) = &&lsr_immediate,
        CODE(0x1000, 5) = &&asr_immediate, CODE(0x1800, 7) = &&add, CODE(0x1A00, 7) = &&sub,
        CODE(0x1C00, 7) = &&add_3_bits, CODE(0x1E00, 7) = &&sub_3_bits, CODE(0x2000, 5) = &&mov_8_bits,
        CODE(0x2800, 5) = &&cmp_8_bits, CODE(0x3000, 5) = &&add_8_bits, CODE(0x3800, 5) = &&sub_8_bits,
        [0x4000 >> 6] = &&and, &&eor, &&lsl, &&lsr, &&asr, &&adc, &&sbc, &&ror,
        &&tst, &&neg, &&cmp, &&cmn, &&orr, &&mul, &&bic, &&mvn,
        CODE(0x4400, 8) = &&add_high, CODE(0x4500, 8) = &&cmp_high, CODE(0x4600, 8) = &&mov_high,
        CODE(0x4700, 9) = &&bx, CODE(0x4780, 9) = &&blx, CODE(0x4800, 5) = &&ldr_literal,
        CODE(0x5000, 7) = &&str, CODE(0x5200, 7) = &&strh, CODE(0x5400, 7) = &&strb, CODE(0x5600, 7) = &&ldrsb,
        CODE(0x5800, 7) = &&ldr, CODE(0x5A00, 7) = &&ldrh, CODE(0x5C00, 7) = &&ldrb, CODE(0x5E00, 7) = &&ldrsh,
        CODE(0x6000, 5) = &&str_offset, CODE(0x6800, 5) = &&ldr_offset, CODE(0x7000, 5) = &&strb_offset,
        CODE(0x7800, 5) = &&ldrb_offset, CODE(0x8000, 5) = &&strh_offset, CODE(0x8800, 5) = &&ldrh_offset,
        CODE(0x9000, 5) = &&str_stack, CODE(0x9800, 5) = &&ldr_stack, CODE(0xA000, 5) = &&adr,
        CODE(0xA800, 5) = &&stack_address, CODE(0xB000, 9) = &&add_sp, CODE(0xB080, 9) = &&sub_sp,
        [0xB200 >> 6] = &&sxth, &&sxtb, &&uxth, &&uxtb,
        [0xBA00 >> 6] = &&rev, &&rev16, &&undefined, &&revsh,
        CODE(0xB400, 7) = &&push, CODE(0xBC00, 7) = &&pop, CODE(0xBE00, 8) = &&bkpt, CODE(0xBF00, 10) = &&hint,
        CODE(0xC000, 5) = &&stm, CODE(0xC800, 5) = &&ldm,
        CODE(0xD000, 8) = &&beq, CODE(0xD100, 8) = &&bne, CODE(0xD200, 8) = &&bcs, CODE(0xD300, 8) = &&bcc,
        CODE(0xD400, 8) = &&bmi, CODE(0xD500, 8) = &&bpl, CODE(0xD600, 8) = &&bvs, CODE(0xD700, 8) = &&bvc,
        CODE(0xD800, 8) = &&bhi, CODE(0xD900, 8) = &&bls, CODE(0xDA00, 8) = &&bge, CODE(0xDB00, 8) = &&blt,
        CODE(0xDC00, 8) = &&bgt, CODE(0xDD00, 8) = &&ble, CODE(0xE000, 5) = &&b, CODE(0xF000, 5) = &&bl,
    };
    uint32_t *const r = core->r;
    uint32_t pc = r[15], result = core->result, carry = core->carry, overflow = core->overflow, op, value;
    int64_t left = budget;
    enum stop stop;
    NEXT(0);

movs: SET(R0, R3);
lsl_immediate: SET(R0, SHIFT_LEFT(R3, FIELD(6, 5)));
lsr_immediate: SET(R0, SHIFT_RIGHT(R3, FIELD(6, 5) ?: 32));
asr_immediate: SET(R0, SHIFT_RIGHT((int32_t)R3, FIELD(6, 5) ?: 32));
add: SET(R0, ADD(R3, R6, 0));
sub: SET(R0, SUBTRACT(R3, R6));
add_3_bits: SET(R0, ADD(R3, FIELD(6, 3), 0));
sub_3_bits: SET(R0, SUBTRACT(R3, FIELD(6, 3)));
mov_8_bits: SET(R8, FIELD(0, 8));
cmp_8_bits: SET(value, SUBTRACT(R8, FIELD(0, 8)));
add_8_bits: SET(R8, ADD(R8, FIELD(0, 8), 0));
sub_8_bits: SET(R8, SUBTRACT(R8, FIELD(0, 8)));
and: SET(R0, R0 & R3);
eor: SET(R0, R0 ^ R3);
lsl: SET(R0, SHIFT_LEFT(R0, R3 & 255));
lsr: SET(R0, SHIFT_RIGHT(R0, R3 & 255));
asr: SET(R0, SHIFT_RIGHT((int32_t)R0, R3 & 255));
adc: SET(R0, ADD(R0, R3, carry));
sbc: SET(R0, ADD(R0, ~R3, carry));
ror:
    value = R0 >> (R3 & 31) | R0 << (-R3 & 31);
    carry = R3 & 255 ? value >> 31 : carry;
    SET(R0, value);
tst: SET(value, R0 & R3);
neg: SET(R0, SUBTRACT(0, R3));
cmp: SET(value, SUBTRACT(R0, R3));
cmn: SET(value, ADD(R0, R3, 0));
orr: SET(R0, R0 | R3);
mul: SET(R0, R0 * R3);
bic: SET(R0, R0 & ~R3);
mvn: SET(R0, ~R3);
cmp_high: SET(value, SUBTRACT(r[HIGH_TARGET], r[FIELD(3, 4)]));

add_high:
    value = ANY_REGISTER(HIGH_TARGET) + ANY_REGISTER(FIELD(3, 4));
    goto write_high;
mov_high:
    value = ANY_REGISTER(FIELD(3, 4));
write_high:
    if (HIGH_TARGET == 15) JUMP(value & ~1u, 2);
    r[HIGH_TARGET] = value;
    NEXT(1);
adr: R8 = LITERAL_BASE + 4 * FIELD(0, 8); NEXT(1);
stack_address: R8 = SP + 4 * FIELD(0, 8); NEXT(1);
add_sp: SP += 4 * FIELD(0, 7); NEXT(1);
sub_sp: SP -= 4 * FIELD(0, 7); NEXT(1);
sxth: R0 = (int16_t)R3; NEXT(1);
sxtb: R0 = (int8_t)R3; NEXT(1);
uxth: R0 = (uint16_t)R3; NEXT(1);
uxtb: R0 = (uint8_t)R3; NEXT(1);
rev: R0 = __builtin_bswap32(R3); NEXT(1);
rev16: R0 = (R3 & 0x00FF00FF) << 8 | (R3 >> 8 & 0x00FF00FF); NEXT(1);
revsh: R0 = (int16_t)__builtin_bswap16(R3); NEXT(1);

ldr_literal: LOAD(R8, uint32_t, LITERAL_BASE + 4 * FIELD(0, 8));
ldr: LOAD(R0, uint32_t, R3 + R6);
ldrh: LOAD(R0, uint16_t, R3 + R6);
ldrb: LOAD(R0, uint8_t, R3 + R6);
ldrsh: LOAD(R0, int16_t, R3 + R6);
ldrsb: LOAD(R0, int8_t, R3 + R6);
ldr_offset: LOAD(R0, uint32_t, R3 + 4 * FIELD(6, 5));
ldrh_offset: LOAD(R0, uint16_t, R3 + 2 * FIELD(6, 5));
ldrb_offset: LOAD(R0, uint8_t, R3 + FIELD(6, 5));
ldr_stack: LOAD(R8, uint32_t, SP + 4 * FIELD(0, 8));
str: STORE(R0, uint32_t, R3 + R6);
strh: STORE(R0, uint16_t, R3 + R6);
strb: STORE(R0, uint8_t, R3 + R6);
str_offset: STORE(R0, uint32_t, R3 + 4 * FIELD(6, 5));
strh_offset: STORE(R0, uint16_t, R3 + 2 * FIELD(6, 5));
strb_offset: STORE(R0, uint8_t, R3 + FIELD(6, 5));
str_stack: STORE(R8, uint32_t, SP + 4 * FIELD(0, 8));

// These take one cycle and another for each register.
push:
    for (uint32_t rest = FIELD(0, 8) | FIELD(8, 1) << 14, i; rest; rest ^= 1u << i, left--) {
        i = 31 - __builtin_clz(rest);
        WRITE(uint32_t, SP -= 4) = r[i];
    }
    NEXT(1);
pop:
    EACH_REGISTER(FIELD(0, 8)) { r[i] = READ(uint32_t, (SP += 4) - 4); left--; }
    if (!FIELD(8, 1)) NEXT(1);
    BEFORE_RETURN(SP + 4);
    JUMP_THUMB(READ(uint32_t, (SP += 4) - 4), 4);
stm:
    value = R8;
    EACH_REGISTER(FIELD(0, 8)) { WRITE(uint32_t, value) = r[i]; value += 4; left--; }
    R8 = value;
    NEXT(1);
ldm:
    value = R8;
    EACH_REGISTER(FIELD(0, 8)) { r[i] = READ(uint32_t, value); value += 4; left--; }
    if (!(op >> FIELD(8, 3) & 1)) R8 = value;
    NEXT(1);

beq: BRANCH_IF(!result);
bne: BRANCH_IF(result);
bcs: BRANCH_IF(carry);
bcc: BRANCH_IF(!carry);
bmi: BRANCH_IF((int32_t)result < 0);
bpl: BRANCH_IF((int32_t)result >= 0);
bvs: BRANCH_IF((int32_t)overflow < 0);
bvc: BRANCH_IF((int32_t)overflow >= 0);
bhi: BRANCH_IF(carry && result);
bls: BRANCH_IF(!carry || !result);
bge: BRANCH_IF(!LESS);
blt: BRANCH_IF(LESS);
bgt: BRANCH_IF(result && !LESS);
ble: BRANCH_IF(!result || LESS);
b: JUMP(pc + 2 + 2 * SIGNED(op, 11), 2);
bx: JUMP_THUMB(r[FIELD(3, 4)], 2);
blx:
    value = r[FIELD(3, 4)];
    LR = pc | 1;
    BEFORE_CALL(value);
    JUMP_THUMB(value, 2);
bl:
    value = READ(uint16_t, pc);
    // All memory is within 4 MB, where both J bits are set.
    if (value < 0xF800) STOP(BAD_INSTRUCTION);
    LR = (pc + 2) | 1;
    JUMP(pc + 2 + 2 * (SIGNED(op, 11) * 2048 + (value & 0x7FF)), 3);

hint:
    // Anything but a hint here is an IT block, which this architecture lacks.
    if (FIELD(0, 4) == 0 && IGNORES_HINT(FIELD(4, 4))) NEXT(1);
undefined:
    STOP(BAD_INSTRUCTION);
bkpt:
    stop = BREAKPOINT;
stopped:
    r[15] = pc;
    core->result = result;
    core->carry = carry;
    core->overflow = overflow;
    core->cycles += budget - left;
    return stop;
}
