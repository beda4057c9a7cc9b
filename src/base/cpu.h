/* Run-time choice of vector kernels. A file named *_avx2.c or *_avx512.c is compiled for that
 * level, on x86-64 only, and must be entered only where spw_cpu_supports says so. */
#pragma once

#include <stdbool.h>

typedef enum {
    SPW_CPU_AUTO, /* only as an option's value: kernels are given one of the others */
    SPW_CPU_PORTABLE,
    SPW_CPU_AVX2,  /* with BMI1, BMI2 and POPCNT */
    SPW_CPU_AVX512 /* those, and AVX-512 F, BW, DQ and VL */
} spw_cpu;

bool spw_cpu_supports(spw_cpu cpu);

/* The widest level that this machine supports. */
spw_cpu spw_cpu_widest(void);
