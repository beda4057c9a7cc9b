#include "base/cpu.h"

bool spw_cpu_supports(spw_cpu cpu)
{
    return cpu <= spw_cpu_widest();
}

spw_cpu spw_cpu_widest(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
        __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt")) {
        bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                    __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
        return wide ? SPW_CPU_AVX512 : SPW_CPU_AVX2;
    }
#endif
    return SPW_CPU_PORTABLE;
}
