# The C tests, under AddressSanitizer and UndefinedBehaviorSanitizer.
source .ci/common.sh

make -C tests/c --no-print-directory --keep-going -j "$JOBS" BUILD="$WORK/sanitizers"
