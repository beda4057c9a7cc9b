/* Preloaded, this keeps Open MPI from unloading its plugins. LeakSanitizer can then tell their
 * blocks from spillway's by the caller alone. Unwinding whole stacks makes each start three times
 * as slow, as Open MPI has no frame pointers. */
#include <dlfcn.h>

__attribute__((visibility("default"))) int dlclose(void *handle)
{
    (void)handle;
    return 0;
}
