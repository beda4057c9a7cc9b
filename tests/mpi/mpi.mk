# Without CFLAGS, as it is also loaded into programs that have no sanitizer.
$(BUILD)/tests/mpi/keep_plugins.so: tests/mpi/keep_plugins.c
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) -shared $< -o $@

test-programs: $(BUILD)/tests/mpi/keep_plugins.so
