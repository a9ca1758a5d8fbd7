// The compiled half of rig.py, which defines TRACE and OUTPUT_COUNT above this text. It plays a run
// as the exported bench does, with the same stalls, so that the two agree clock for clock.
//
// The Verilog wrapper has a word of 64 bits for each wire: inputs in `given`, outputs in `seen`.
// It registers `given`, so what is written there before an edge is what the design sees after it.

#include <cstring>
#if TRACE
#include "verilated_vcd_c.h"
#endif

// One table. A stream has a `valid`, and perhaps a `ready`; -1 stands for a wire that is not there.
// An output's rows are compared with `table` and written to `found`, with the clock of each.
struct Lane {
    int64_t is_input, valid, ready, columns, rows, done;
    const int64_t* wires;
    const uint64_t* table;
    uint64_t* found;
    int64_t* clocks;
};

// What a run is told, and what it tells. `_Run` in rig.py says what each field means.
struct Run {
    int64_t reset, tail, patience, until, stop, rude, controls, status;
    int64_t ending, wait;
    uint64_t words, timing;
};

enum Ending { FINISHED, MISMATCH, STALLED, SURPLUS, PAUSED };

// For fault injection: whether each fault would have changed the value at its own site.
uint8_t excited[4096];

struct Rig {
    VerilatedContext context;
    std::unique_ptr<Vtop> top;
    uint32_t noise = 1;
    int64_t clock = 0, idle = 0, after = 0, left = 0;
    int64_t trace_from = 0, trace_to = 0;
    uint64_t last_status = 0;
    // The clock, the index and the new value of each change of the `watched` last outputs.
    int64_t watched = 0;
    std::vector<uint64_t> changes, last;
#if TRACE
    VerilatedVcdC waves;
#endif

    void put(int64_t wire, uint64_t value) { std::memcpy((char*)&top->given + 8 * wire, &value, 8); }
    static uint64_t at(const void* words, int64_t wire) {
        uint64_t value;
        std::memcpy(&value, (const char*)words + 8 * wire, 8);
        return value;
    }
    uint64_t given(int64_t wire) const { return wire < 0 || at(&top->given, wire); }
    uint64_t seen(int64_t wire) const { return wire < 0 ? 1 : at(&top->seen, wire); }

    void edge() {
        for (int level : {1, 0}) {
            top->clk = level;
#if TRACE
            top->eval();  // It is this that tells the trace of a change.
            if (trace_from <= clock && clock < trace_to) waves.dump((uint64_t)(10 * clock + 5 * !level));
#else
            Vtop___024root___eval(top->rootp);
#endif
        }
        clock++;
        for (int64_t k = 0; k < watched; k++) {
            const uint64_t value = seen(OUTPUT_COUNT - watched + k);
            if (value != last[k]) changes.insert(changes.end(), {(uint64_t)clock, (uint64_t)k, value});
            last[k] = value;
        }
    }

    // Every 1,024 clocks the stalls change: some at each end, none, a slow sink, a slow source.
    void stalls(bool& source, bool& sink) {
        noise ^= noise << 13, noise ^= noise >> 17, noise ^= noise << 5;
        const int mood = clock >> 10 & 3;
        source = mood == 0 ? (noise & 3) == 0 : mood == 3 && (noise & 3) != 0;
        sink = mood == 0 ? (noise & 12) == 0 : mood == 2 && (noise & 60) != 0;
    }
};

static void mix(uint64_t& digest, uint64_t value) {
    digest = (digest ^ value) * 0x9e3779b97f4a7c15;
    digest ^= digest >> 29;
}

static bool differs(Rig* rig, const Lane& lane) {
    for (int64_t k = 0; k < lane.columns; k++)
        if (rig->seen(lane.wires[k]) != lane.table[lane.done * lane.columns + k]) return true;
    return false;
}

static void keep(Rig* rig, Lane& lane) {
    for (int64_t k = 0; k < lane.columns; k++)
        lane.found[lane.done * lane.columns + k] = rig->seen(lane.wires[k]);
    lane.clocks[lane.done] = rig->clock;
}

static void offer(Rig* rig, const Lane& lane) {
    for (int64_t k = 0; k < lane.columns; k++)
        if (lane.wires[k] >= 0) rig->put(lane.wires[k], lane.table[lane.done * lane.columns + k]);
}

// A block with no streams. A row stands for as many clocks as its first column says, and keeps the
// outputs of the first of them that is wrong.
static Ending play_clocks(Rig* rig, Lane& in, Lane& out, Run* run) {
    for (; in.done < in.rows; in.done++, out.done++) {
        if (!rig->left) rig->left = in.table[in.done * in.columns], out.clocks[out.done] = -1;
        offer(rig, in);
        for (; rig->left; rig->left--) {
            if (rig->clock >= run->until) return PAUSED;
            rig->edge();
            if (run->rude)
                for (int64_t k = 0; k < out.columns; k++) mix(run->words, rig->seen(out.wires[k]));
            else if (out.clocks[out.done] < 0 && differs(rig, out)) {
                keep(rig, out);
                if (run->stop) return out.done++, MISMATCH;
            }
        }
    }
    return FINISHED;
}

static Ending play_streams(Rig* rig, Lane* lanes, int64_t count, Run* run) {
    while (rig->clock < run->until) {
        bool source_waits, sink_waits, finished = true, turn = true;
        rig->stalls(source_waits, sink_waits);
        rig->idle++;
        for (Lane* lane = lanes; lane < lanes + count; lane++) {
            if (lane->is_input) {
                const bool offered = rig->given(lane->valid), taken = rig->seen(lane->ready);
                const bool withdrawn = run->rude > 1 && (rig->noise >> 8 & 1023) == 0;
                if (offered && (taken || withdrawn)) lane->done++, rig->idle = 0;
                if (!offered || taken || withdrawn) {
                    const bool more = turn && lane->done < lane->rows && !source_waits;
                    rig->put(lane->valid, more);
                    if (more) offer(rig, *lane);
                }
                turn &= lane->done == lane->rows;
            } else {
                if (rig->seen(lane->valid) && rig->given(lane->ready)) {
                    if (lane->done == lane->rows) return SURPLUS;
                    const bool wrong = differs(rig, *lane);
                    keep(rig, *lane);
                    mix(run->timing, rig->clock);
                    lane->done++, rig->idle = 0;
                    if (wrong && run->stop) return MISMATCH;
                }
                if (lane->ready >= 0) rig->put(lane->ready, !sink_waits);
            }
            finished &= lane->done == lane->rows;
        }
        uint64_t status = 0;
        for (uint64_t bits = run->status; bits; bits &= bits - 1)
            status = status << 1 | rig->seen(__builtin_ctzll(bits));
        if (status != rig->last_status) mix(run->words, rig->last_status = status);
        if (run->rude > 1)  // Each control is turned round for one clock in 8,192.
            for (uint64_t bits = run->controls, k = 0; bits; bits &= bits - 1, k++)
                if (const uint64_t phase = (rig->clock + 1021 * k) % 8192; phase >= 8190)
                    rig->put(__builtin_ctzll(bits), !rig->given(__builtin_ctzll(bits)));
        rig->edge();
        run->wait = std::max(run->wait, rig->idle);
        if (finished && ++rig->after >= run->tail) return FINISHED;
        if (!finished && rig->idle > run->patience) return STALLED;
    }
    return PAUSED;
}

extern "C" {

Rig* rig_open(int64_t watched, const char* trace, int64_t from, int64_t to) {
    auto* rig = new Rig;
    rig->context.threads(1);
    rig->context.traceEverOn(TRACE);
    rig->top = std::make_unique<Vtop>(&rig->context, "");
    std::memset((void*)&rig->top->given, 0, sizeof rig->top->given);
    rig->top->clk = 0;
    rig->top->eval();
    rig->watched = watched, rig->last.resize(watched);
#if TRACE
    rig->trace_from = from, rig->trace_to = to;
    rig->top->trace(&rig->waves, 99);
    rig->waves.spTrace()->set_time_resolution("1ns");
    rig->waves.open(trace);
#endif
    return rig;
}

void rig_close(Rig* rig) {
    Verilated::threadContextp(&rig->context);
#if TRACE
    rig->waves.close();
#endif
    rig->top->final();
    delete rig;
}

// `inputs` has a word for each input. The first is the reset.
void rig_reset(Rig* rig, const uint64_t* inputs, Run* run) {
    std::memcpy((void*)&rig->top->given, inputs, sizeof rig->top->given);
    rig->put(0, 1);
    for (int64_t n = 0; n < run->reset; n++) rig->edge();
    rig->put(0, 0);
    rig->idle = rig->after = rig->left = 0;
    rig->changes.clear();
}

void rig_edge(Rig* rig) { rig->edge(); }

void rig_play(Rig* rig, Lane* lanes, int64_t count, Run* run) {
    run->ending = lanes[0].valid < 0 ? play_clocks(rig, lanes[0], lanes[1], run)
                                     : play_streams(rig, lanes, count, run);
}

int64_t rig_clock(Rig* rig) { return rig->clock; }

uint64_t rig_output(Rig* rig, int64_t wire) { return rig->seen(wire); }

int64_t rig_changes(Rig* rig, uint64_t* into) {
    if (into) std::copy(rig->changes.begin(), rig->changes.end(), into);
    return rig->changes.size();
}
}
