# MicroPython for a bare Cortex-M0+. Run from a copy of this folder at ports/phonobeat in MicroPython's source.
include ../../py/mkenv.mk
CROSS_COMPILE = arm-none-eabi-
include $(TOP)/py/py.mk

CFLAGS += -I. -I$(TOP) -I$(BUILD) -std=gnu11 -mthumb -mcpu=cortex-m0plus -Os -DNDEBUG -Wall
CFLAGS += -ffunction-sections -fdata-sections
# The rp2 port is built for size, but for these three files.
CSUPEROPT =
$(PY_BUILD)/map.o $(PY_BUILD)/mpz.o $(PY_BUILD)/vm.o $(BUILD)/baselines.o: CFLAGS += -O2

SRC_C = main.c host.c modemulator.c modtime.c moductypes.c threads.c baselines.c
SRC_QSTR += $(SRC_C)
SRC_SHARED = shared/runtime/gchelper_native.c shared/runtime/stdout_helpers.c
OBJ = $(PY_CORE_O) $(addprefix $(BUILD)/, $(SRC_C:.c=.o) $(SRC_SHARED:.c=.o) shared/runtime/gchelper_thumb1.o)

all: $(BUILD)/flash.bin

$(BUILD)/flash.elf: $(OBJ)
	$(Q)$(CC) $(CFLAGS) -nostartfiles --specs=nosys.specs -Tmemory.ld -Wl,--gc-sections -o $@ $^ -lm

$(BUILD)/flash.bin: $(BUILD)/flash.elf
	$(Q)$(OBJCOPY) -O binary $< $@

include $(TOP)/py/mkrules.mk
