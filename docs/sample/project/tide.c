#include "tide.h"

double tide_height(double hours) {
    return 2.5 * cos(hours * TIDE_SPEED);
}
