# The C tests, under AddressSanitizer and UndefinedBehaviorSanitizer:  make -C tests/c -j2
# Needs a linker with --wrap, and OpenBLAS or LAPACK="-llapack -lblas".

BUILD ?= build
LAPACK ?= $(shell pkg-config --libs openblas)
CORE := ../../csrc
FLAGS := -O1 -g -Wall -Wextra -pedantic -pthread -fno-omit-frame-pointer \
	-fsanitize=address,undefined -fno-sanitize-recover=all -I$(CORE) -I$(CORE)/include -MMD

OBJECTS := $(patsubst $(CORE)/%.c,$(BUILD)/core/%.o,$(shell find $(CORE) -name '*.c'))
TESTS := $(basename $(wildcard test_*.c test_*.cpp))

.PHONY: all $(TESTS)
.SECONDARY:

all: $(TESTS)

$(TESTS): %: $(BUILD)/%
	@OPENBLAS_NUM_THREADS=1 $<
	@echo "$@ passed"

$(BUILD)/test_allocation: WRAP := -Wl,--wrap=calloc,--wrap=realloc,--wrap=free

$(BUILD)/test_%: $(BUILD)/test_%.o $(BUILD)/discs.o $(OBJECTS)
	@$(CXX) $(FLAGS) $(WRAP) $^ $(LAPACK) -lm -o $@

$(BUILD)/core/%.o: $(CORE)/%.c
	@mkdir -p $(@D)
	@$(CC) -std=c99 $(FLAGS) -c $< -o $@

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	@$(CC) -std=c99 $(FLAGS) -c $< -o $@

$(BUILD)/%.o: %.cpp
	@mkdir -p $(@D)
	@$(CXX) -std=c++11 $(FLAGS) -Werror -c $< -o $@

-include $(wildcard $(BUILD)/*.d) $(OBJECTS:.o=.d)
