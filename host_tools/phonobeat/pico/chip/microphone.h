// A PIO state machine wired to an I2S microphone, instruction by instruction.
// It knows what a receiver needs: JMP on a counter, IN, PUSH, MOV, SET, side-set and delays.

// From the INMP441's data sheet.
#define MICROPHONE_DELAY_SAMPLES 17.2
#define MICROPHONE_START_CLOCKS (1 << 18)
#define MICROPHONE_BITS 0xFFFFFF00u
#define SOUND_PER_NS 16000e-9

// native.mjs mirrors this layout.
struct receiver {
    double due_ns, now_ns, cycle_ns;
    // The machine's registers, which rp2040js keeps between runs.
    uint32_t x, y, pc, isr, isr_bits, pins, exec_control, shift_control, pin_control;
    uint32_t sck_pin, ws_pin, sd_pin, wired;
    uint32_t sck, ws, sd, word, clocks; // the microphone's
    uint32_t room, pushed, unknown_instruction;
    uint32_t program[32], fifo[8];
};

#define BITS(value, first, count) ((value) >> (first) & ((1u << (count)) - 1))

static void set_pins(struct receiver *m, uint32_t levels, uint32_t first, uint32_t count) {
    uint32_t mask = ((1u << count) - 1) << first;
    m->pins = (m->pins & ~mask) | (levels << first & mask);
}

// The microphone shifts out the left slot, top bit first, and changes its data as the clock falls.
static void follow_clock(struct receiver *m, const int32_t *sound, size_t length) {
    uint32_t sck = BITS(m->pins, m->sck_pin, 1), ws = BITS(m->pins, m->ws_pin, 1);
    if (!m->wired || sck == m->sck) return;
    if (!(m->sck = sck)) {
        m->sd = m->word >> 31;
        m->word <<= 1;
        return;
    }
    m->clocks += m->clocks < MICROPHONE_START_CLOCKS;
    if (ws == m->ws) return;
    int silent = (m->ws = ws) || m->clocks < MICROPHONE_START_CLOCKS;
    m->word = silent ? 0 : sound[(size_t)(m->due_ns * SOUND_PER_NS - MICROPHONE_DELAY_SAMPLES + 0.5) % length] & MICROPHONE_BITS;
}

static void push(struct receiver *m) {
    m->fifo[m->pushed++] = m->isr;
    m->isr = m->isr_bits = 0;
}

// Returns 0 for an instruction that it does not know.
static int execute(struct receiver *m, uint32_t op) {
    enum { PINS, X, Y, ZEROS, ISR = 6 };
    uint32_t which = BITS(op, 5, 3), low = BITS(op, 0, 5), in_base = BITS(m->pin_control, 15, 5);
    uint32_t inputs = m->sd << ((m->sd_pin - in_base) & 31);
    uint32_t *places[8] = {[PINS] = &inputs, [X] = &m->x, [Y] = &m->y, [ZEROS] = &(uint32_t){0}, [ISR] = &m->isr};
    m->pc = m->pc == BITS(m->exec_control, 12, 5) ? BITS(m->exec_control, 7, 5) : (m->pc + 1) % 32;
    switch (op >> 13) {
    case 0: // JMP: always, !x, x--, !y, y--
        if (which > 4) return 0;
        if (!which || (which & 1 ? !*places[(which + 1) / 2] : (*places[which / 2])-- != 0)) m->pc = low;
        return 1;
    case 2: { // IN
        if (!places[which]) return 0;
        uint64_t count = low ?: 32, data = *places[which] & ((1ull << count) - 1);
        m->isr = BITS(m->shift_control, 18, 1) ? (data << 32 | m->isr) >> count : (uint64_t)m->isr << count | data;
        m->isr_bits += count;
        if (BITS(m->shift_control, 16, 1) && m->isr_bits >= (BITS(m->shift_control, 20, 5) ?: 32)) push(m);
        return 1;
    }
    case 4: // PUSH, unconditionally
        if (which > 1) return 0;
        push(m);
        return 1;
    case 5: // MOV, with no operation on the way
        if (low > ISR || !places[low] || (which != X && which != Y && which != ISR)) return 0;
        *places[which] = *places[low];
        if (which == ISR) m->isr_bits = 0;
        return 1;
    case 7: // SET
        if (which > Y) return 0;
        if (which == PINS) set_pins(m, low, BITS(m->pin_control, 5, 5), BITS(m->pin_control, 26, 3));
        else *places[which] = low;
        return 1;
    }
    return 0;
}

// Runs until the machine has caught up with `now_ns`, or has filled the `room` in its FIFO.
static void receive(struct receiver *m, const int32_t *sound, size_t length) {
    uint32_t side_bits = BITS(m->pin_control, 29, 3), optional = BITS(m->exec_control, 30, 1);
    for (m->pushed = 0; m->due_ns < m->now_ns && m->pushed < m->room;) {
        uint32_t op = m->program[m->pc];
        if (!execute(m, op)) {
            m->unknown_instruction = op;
            return;
        }
        if (!optional || BITS(op, 12, 1)) set_pins(m, op >> (13 - side_bits), BITS(m->pin_control, 10, 5), side_bits - optional);
        follow_clock(m, sound, length);
        m->due_ns += (1 + BITS(op, 8, 5 - side_bits)) * m->cycle_ns;
    }
}
