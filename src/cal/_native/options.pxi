# The core's tables of options: its own, and Ipopt's for the adapters.

from libc.string cimport memset

cimport cal as c

cdef extern from "api/settings.h" nogil:
    ctypedef struct Options:
        pass

    ctypedef struct TextSettings "Settings":
        Options core
        int is_quiet, uses_gradient, uses_jacobian, uses_hessian, uses_scales, uses_duals
        int is_reversed
        char *ignored
        char *unmet

    enum:
        MESSAGE_SIZE

    void settings_set_defaults(TextSettings *settings)
    int settings_set(TextSettings *settings, const char *name, const char *value, char *message)
    double options_get(const Options *options, int index)


def describe_options():
    """The core's options, as (name, kind, default, minimum, maximum, choices, meaning)."""
    cdef c.cal_option_info info
    cdef list options = []
    memset(&info, 0, sizeof(info))
    info.size = sizeof(info)
    while c.cal_describe_option(<int>len(options), &info) == c.CAL_OK:
        choices = () if info.choices == NULL else tuple(info.choices.decode().split("|"))
        default = choices[<int>info.value] if choices else info.value
        options.append((info.name.decode(), info.kind.decode(), default, info.minimum,
                        info.maximum, choices, info.meaning.decode()))
    return options


def read_ipopt_options(pairs):
    """For (name, value) as text: the core's options that they change, and what else they say."""
    cdef TextSettings settings
    cdef char message[MESSAGE_SIZE]
    cdef c.cal_option_info info
    cdef dict core = {}
    cdef int index = 0
    settings_set_defaults(&settings)
    for name, text in pairs:
        if settings_set(&settings, name.encode(), text.encode(), message) != c.CAL_OK:
            raise ValueError(message.decode(errors="replace"))
    memset(&info, 0, sizeof(info))
    info.size = sizeof(info)
    while c.cal_describe_option(index, &info) == c.CAL_OK:
        value = options_get(&settings.core, index)
        if value != info.value:
            words = None if info.choices == NULL else info.choices.decode().split("|")
            core[info.name.decode()] = words[int(value)] if words else value
        index += 1
    return {
        "core": core,
        "is_quiet": settings.is_quiet != 0,
        "uses_gradient": settings.uses_gradient != 0,
        "uses_jacobian": settings.uses_jacobian != 0,
        "uses_hessian": settings.uses_hessian != 0,
        "uses_scales": settings.uses_scales != 0,
        "uses_duals": settings.uses_duals != 0,
        "ignored": settings.ignored.decode(errors="replace").split(),
        "unmet": settings.unmet.decode(errors="replace"),
        "sign": -1.0 if settings.is_reversed else 1.0,
    }
