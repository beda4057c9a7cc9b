# SMPI loads a program as a shared library. Its smpicc would rename calls in every file, so this
# links the ordinary objects, and -Bsymbolic binds their calls to the replacements in smpi*.c.
SMPI_FLAGS = -isystem $(shell pkg-config --variable=includedir simgrid)/smpi -fvisibility=default
$(BUILD)/bench/spillway-smpi: bench/smpi.c bench/smpi_time.c $(MPI_LIBRARY_SOURCES) $(BUILD)/libspillway.a
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(SMPI_FLAGS) $(CFLAGS) $(LDFLAGS) -shared -Wl,-Bsymbolic,-z,defs $^ \
		$(LIBS) $(shell pkg-config --libs simgrid) -o $@

# It needs only standard MPI's header, so lint does without SimGrid.
tidy/bench/smpi.c: BASE_FLAGS += $(MPI_FLAGS)
