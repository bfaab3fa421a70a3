# All C is strict C99 without a warning. Some warnings appear only with optimization.
source .ci/common.sh

sources '*.c' | xargs -n 1 -P "$JOBS" \
    gcc -std=c99 -Wall -Wextra -pedantic -Werror -O2 -Icsrc -Icsrc/include -S -o /dev/null
