# Without CFLAGS, as it is also loaded into programs that have no sanitizer.
$(BUILD)/tests/mpi/keep_plugins.so: tests/mpi/keep_plugins.c
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) -shared $< -o $@

test-programs: $(BUILD)/tests/mpi/keep_plugins.so

.PHONY: test-mpich
test-mpich:
	@tools/deps mpich
	@$(MAKE) test BUILD=$(BUILD)/mpich MPI_PACKAGE=mpich TESTS='$(wildcard tests/mpi/*_test.sh)'
