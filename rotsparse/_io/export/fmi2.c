/* The functions of FMI 2.0. The model has no state: its outputs follow its inputs at once.
 * A variable's value reference is its place among the inputs and then the outputs. */
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

enum { INPUTS = $n_inputs, OUTPUTS = $n_outputs };
enum { OK, WARNING, DISCARD, FAILED };
typedef unsigned int Reference;
typedef struct { double values[INPUTS + OUTPUTS]; int is_stale; } Model;
typedef struct { int flags[5]; double next_time; } Events;

EXPORT int fmi2Reset(Model *model)
{
    static const double start[INPUTS] = {$start};
    memcpy(model->values, start, sizeof start);
    model->is_stale = 1;
    return OK;
}

EXPORT Model *fmi2Instantiate(const char *name, int kind, const char *guid, const char *resources,
                              const void *callbacks, int is_visible, int is_logged)
{
    Model *model = guid && !strcmp(guid, "$guid") ? malloc(sizeof *model) : NULL;
    if (model) fmi2Reset(model);
    return model;
}

EXPORT int fmi2GetReal(Model *model, const Reference *which, size_t n, double *values)
{
    if (model->is_stale) ${name}_predict(model->values, model->values + INPUTS);
    model->is_stale = 0;
    for (size_t i = 0; i < n; i++) {
        if (which[i] >= INPUTS + OUTPUTS) return FAILED;
        values[i] = model->values[which[i]];
    }
    return OK;
}

EXPORT int fmi2SetReal(Model *model, const Reference *which, size_t n, const double *values)
{
    for (size_t i = 0; i < n; i++) {
        if (which[i] >= INPUTS) return FAILED;
        model->is_stale |= model->values[which[i]] != values[i];
        model->values[which[i]] = values[i];
    }
    return OK;
}

EXPORT int fmi2GetInteger(Model *model, const Reference *which, size_t n, int *values)
{
    for (size_t i = 0; i < n; i++) {
        if (which[i] >= INPUTS) return FAILED;
        values[i] = (int)model->values[which[i]];
    }
    return OK;
}

EXPORT int fmi2SetInteger(Model *model, const Reference *which, size_t n, const int *values)
{
    for (size_t i = 0; i < n; i++) {
        const double value = values[i];
        if (fmi2SetReal(model, which + i, 1, &value) != OK) return FAILED;
    }
    return OK;
}

EXPORT int fmi2NewDiscreteStates(Model *model, Events *events)
{
    memset(events, 0, sizeof *events);
    return OK;
}

EXPORT int fmi2CompletedIntegratorStep(Model *model, int is_final, int *has_event, int *has_ended)
{
    *has_event = *has_ended = 0;
    return OK;
}

EXPORT void fmi2FreeInstance(Model *model) { free(model); }
EXPORT const char *fmi2GetTypesPlatform(void) { return "default"; }
EXPORT const char *fmi2GetVersion(void) { return "2.0"; }

/* These have nothing to do. */
EXPORT int fmi2SetDebugLogging(Model *m, int is_on, size_t n, const char **categories) { return OK; }
EXPORT int fmi2SetupExperiment(Model *m, int has_tol, double tol, double start, int has_stop, double stop) { return OK; }
EXPORT int fmi2EnterInitializationMode(Model *m) { return OK; }
EXPORT int fmi2ExitInitializationMode(Model *m) { return OK; }
EXPORT int fmi2Terminate(Model *m) { return OK; }
EXPORT int fmi2DoStep(Model *m, double time, double step, int is_final) { return OK; }
EXPORT int fmi2EnterEventMode(Model *m) { return OK; }
EXPORT int fmi2EnterContinuousTimeMode(Model *m) { return OK; }
EXPORT int fmi2SetTime(Model *m, double time) { return OK; }

/* It has no variables of these kinds. */
#define NONE(function) EXPORT int function(Model *m, const Reference *which, size_t n, void *v) { return n ? FAILED : OK; }
NONE(fmi2GetBoolean) NONE(fmi2SetBoolean) NONE(fmi2GetString) NONE(fmi2SetString)
#define NO_STATES(function) EXPORT int function(Model *m, double *v, size_t n) { return n ? FAILED : OK; }
NO_STATES(fmi2SetContinuousStates) NO_STATES(fmi2GetContinuousStates) NO_STATES(fmi2GetNominalsOfContinuousStates)
NO_STATES(fmi2GetDerivatives) NO_STATES(fmi2GetEventIndicators)

/* Its description does not offer these, but importers look them up. */
#define UNOFFERED(function) EXPORT int function(Model *m, ...) { return FAILED; }
UNOFFERED(fmi2GetFMUstate) UNOFFERED(fmi2SetFMUstate) UNOFFERED(fmi2FreeFMUstate)
UNOFFERED(fmi2SerializedFMUstateSize) UNOFFERED(fmi2SerializeFMUstate) UNOFFERED(fmi2DeSerializeFMUstate)
UNOFFERED(fmi2GetDirectionalDerivative) UNOFFERED(fmi2SetRealInputDerivatives) UNOFFERED(fmi2GetRealOutputDerivatives)
UNOFFERED(fmi2CancelStep)
#define NO_STATUS(function) EXPORT int function(Model *m, int kind, void *value) { return DISCARD; }
NO_STATUS(fmi2GetStatus) NO_STATUS(fmi2GetRealStatus) NO_STATUS(fmi2GetIntegerStatus)
NO_STATUS(fmi2GetBooleanStatus) NO_STATUS(fmi2GetStringStatus)
