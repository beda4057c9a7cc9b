# make install        under PREFIX, and below DESTDIR if that is set; see docs/install.md
# make uninstall
# make dist           a source tarball, in build/
# make deb            Debian packages, in build/
# make test-packages  install from each of these, and from a clone, and use the result

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib

.PHONY: install uninstall dist deb installables test-packages
install uninstall dist deb: export BUILD := $(BUILD)
install uninstall dist deb: export VERSION := $(VERSION)
install uninstall: export PREFIX := $(PREFIX)
install uninstall: export LIBDIR := $(LIBDIR)
install deb: export STATIC_LIBS = $(LIBS)
install deb: export MPI_PACKAGE := $(MPI_PACKAGE)

$(BUILD)/spillway.1: $(BUILD)/spillway tools/man-page
	tools/man-page $< >$@

installables: all $(BUILD)/spillway.1

install:
	@$(MAKE) -s $(PARALLEL) installables
	@tools/install add

uninstall:
	@tools/install remove

dist:
	@tools/dist

deb:
	@tools/deps deb
	@$(MAKE) -s $(PARALLEL) installables
	@tools/deb

test-packages:
	@tools/deps test-packages
	@$(MAKE) -s $(PARALLEL) installables
	@BUILD=$(BUILD) tests/run tests/packages/install.sh
