// py/modsys.c includes this header and needs nothing from it. The source package has no extmod/.
