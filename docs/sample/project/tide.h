#include <math.h>

#define TIDE_SPEED 0.506

double tide_height(double hours);
