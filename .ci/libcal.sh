# The library without Python: installed and found by pkg-config, then as a Meson subproject.
source .ci/common.sh
PATH=$TOOLS:$PATH
prefix=$WORK/prefix

# The height equals the diameter, and the multiplier is -2 / radius.
check_can() {
    "$1" | tail -n 1 | grep -Fx 'radius 5.4193, height 10.8385, multiplier -0.3691' ||
        fail "$1 gave a wrong answer"
}

quietly meson setup "$WORK/libcal" --prefix "$prefix" --libdir lib
quietly meson install -C "$WORK/libcal"

declared=$(grep -oP '^CAL_EXPORT .*?\Kcal_\w+(?=\()' "$prefix/include/cal.h" | sort)
exported=$(nm --dynamic --defined-only --format=just-symbols "$prefix/lib/libcal.so" | sort)
diff <(echo "$declared") <(echo "$exported") || fail "libcal must export just the functions of cal.h"

read -ra flags <<<"$(PKG_CONFIG_PATH=$prefix/lib/pkgconfig pkg-config --cflags --libs cal)"
gcc examples/c/can.c "${flags[@]}" -o "$WORK/can"
LD_LIBRARY_PATH=$prefix/lib check_can "$WORK/can"

# The command needs no Python: this maximizes 3 - (x - 2)^2.
printf '%s\n' g '1 0 1' '0 1' '0 0' '0 1 0' '0 0' '0 0' '0 0' '0 0' '0 0 0 0 0' \
    'O0 1' o1 n3 o5 o0 v0 n-2 n2 b 3 >"$WORK/peak.nl"
"$prefix/bin/calopt" "$WORK/peak" -AMPL | grep -Ex 'Objective: +3' || fail "calopt missed the peak"
grep -B 1 objno "$WORK/peak.sol" | xargs printf '%.6f %s %s %s\n' | grep -Fx '2.000000 objno 0 0' ||
    fail "calopt wrote a wrong solution"

cp -r examples/c "$WORK/parent"
mkdir -p "$WORK/parent/subprojects/cal"
cp -r meson.build meson.options csrc "$WORK/parent/subprojects/cal"
quietly meson setup "$WORK/parent/build" "$WORK/parent" --force-fallback-for cal
quietly meson compile -C "$WORK/parent/build"
check_can "$WORK/parent/build/can"
