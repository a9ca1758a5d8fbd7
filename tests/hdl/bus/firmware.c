/* Runs the exported example on SAMPLES and MARKS, and prints every word of its results. */

#include "mwave_chain_wishbone.h"
#include "settings.h"

#define CHAIN 0x10000000u
#define PRINT (*(volatile uint32_t *)0x20000000u)
#define COUNT (sizeof samples / sizeof *samples)

void mwave_clean(uintptr_t, const int16_t *, const uint32_t *, struct mwave_result *, size_t);

static const int16_t samples[] = {SAMPLES};
static const uint32_t marks[] = {MARKS};
static const uint32_t fit[][2] = MWAVE_FIT;
static const struct mwave_settings settings = MWAVE_SETTINGS;
static struct mwave_settings too_much = MWAVE_SETTINGS;
static struct mwave_result results[COUNT];

__attribute__((section(".start"), noreturn)) void start(void)
{
    too_much.canceller_order = 15;
    if (mwave_start(CHAIN, &too_much, 0) == -1 && mwave_start(CHAIN, &settings, 0) == 0) {
        mwave_load_fit(CHAIN, fit, sizeof fit / sizeof *fit);
        mwave_clean(CHAIN, samples, marks, results, COUNT);
        for (size_t n = 0; n < COUNT; n++) {
            PRINT = results[n].value.bits;
            PRINT = results[n].flags;
        }
    }
    for (;;)
        __asm__ volatile("ebreak");
}
