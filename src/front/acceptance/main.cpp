#include "front/acceptance/acceptance.hpp"

int main(int argc, char** argv) { return syncbound::acceptance::run_program({argv + 1, argv + argc}); }
