#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "base/util.h"

void spw_error_set(spw_error *err, spw_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->message, sizeof err->message, format, arguments);
    va_end(arguments);
    err->status = status;
}

void spw_error_set_errno(spw_error *err, int code, const char *format, ...)
{
    char buffer[128];
    const char *reason = strerror_r(code, buffer, sizeof buffer);

    /* A long path is cut short so that the reason always fits. */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->message, sizeof err->message - strlen(reason) - 2, format, arguments);
    va_end(arguments);
    spw_error_append(err, ": %s", reason);

    bool full = code == ENOSPC || code == EDQUOT || code == EFBIG;
    err->status = full ? SPW_EDISK : code == ENOMEM ? SPW_ENOMEM : SPW_EIO;
}

void spw_error_append(spw_error *err, const char *format, ...)
{
    size_t used = strlen(err->message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->message + used, sizeof err->message - used, format, arguments);
    va_end(arguments);
}

int spw_exit_code(spw_status status)
{
    static const int codes[] = {
        [SPW_EWRONG] = 1,        [SPW_EINPUT] = 2,        [SPW_ENOMEM] = 22,    [SPW_ETIME] = 23,
        [SPW_EDISK] = 25,        [SPW_EINTERRUPTED] = 26, [SPW_EINTERNAL] = 32, [SPW_EDOMAIN] = 32,
        [SPW_EUNSUPPORTED] = 34, [SPW_EIO] = 40,          [SPW_ECORRUPT] = 40
    };
    return codes[(size_t)status < SPW_COUNT(codes) ? status : SPW_EINTERNAL];
}
