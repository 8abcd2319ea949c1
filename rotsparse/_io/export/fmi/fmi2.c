
/* The functions of FMI 2.0. The model has no state: its outputs follow its inputs at once.
 * A variable's value reference is its place among the inputs and then the outputs.
 *
 * The functions have a prefix, so that several models link into one program. Those of a shared library have none
 * (FMI 2.0, section 2.1.1): to build one, define ${name}_EXPORTS, as CMake does. */
#ifndef ${name}_EXPORTS
#define FMI2_FUNCTION_PREFIX ${name}_
#endif
#include "fmi2Functions.h"
#include <stdlib.h>
#include <string.h>

enum { INPUTS = $n_inputs, OUTPUTS = $n_outputs };
typedef struct {
    double values[INPUTS + OUTPUTS];
    int is_stale;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char name[];
} Model;

fmi2Status fmi2Reset(fmi2Component c)
{
    static const double start[INPUTS] = {$start};
    Model *model = c;
    memcpy(model->values, start, sizeof start);
    model->is_stale = 1;
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type kind, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean is_visible, fmi2Boolean is_logged)
{
    Model *model = name && guid && !strcmp(guid, "$guid") ? malloc(sizeof *model + strlen(name) + 1) : NULL;
    if (!model) return NULL;
    strcpy(model->name, name);
    model->logger = callbacks ? callbacks->logger : NULL;
    model->environment = callbacks ? callbacks->componentEnvironment : NULL;
    fmi2Reset(model);
    return model;
}

/* fmi2Discard is the standard's status for a point outside the model's domain. Other inputs may be tried after it. */
fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference which[], size_t n, fmi2Real values[])
{
    Model *model = c;
    fmi2Status status = fmi2OK;
    if (model->is_stale) ${name}_predict(model->values, model->values + INPUTS);
    model->is_stale = 0;
    for (size_t i = 0; i < n; i++) {
        if (which[i] >= INPUTS + OUTPUTS) return fmi2Error;
        values[i] = model->values[which[i]];
        if (which[i] >= INPUTS && isnan(values[i])) status = fmi2Discard;
    }
    if (status != fmi2OK && model->logger)
        model->logger(model->environment, model->name, status, "logStatusDiscard",
                      "An input is not finite, is the code of no level, or has no logarithm where one is taken.");
    return status;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference which[], size_t n, const fmi2Real values[])
{
    Model *model = c;
    for (size_t i = 0; i < n; i++) {
        if (which[i] >= INPUTS) return fmi2Error;
        model->is_stale |= model->values[which[i]] != values[i];
        model->values[which[i]] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference which[], size_t n, fmi2Integer values[])
{
    const Model *model = c;
    for (size_t i = 0; i < n; i++) {
        if (which[i] >= INPUTS) return fmi2Error;
        values[i] = (fmi2Integer)model->values[which[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference which[], size_t n, const fmi2Integer values[])
{
    for (size_t i = 0; i < n; i++) {
        const fmi2Real value = values[i];
        if (fmi2SetReal(c, which + i, 1, &value) != fmi2OK) return fmi2Error;
    }
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *events)
{
    memset(events, 0, sizeof *events);
    return fmi2OK;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean is_final, fmi2Boolean *has_event,
                                       fmi2Boolean *has_ended)
{
    *has_event = *has_ended = fmi2False;
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }
const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

/* These have nothing to do. */
#define DONE { return fmi2OK; }
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean is_on, size_t n, const fmi2String categories[]) DONE
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) DONE
fmi2Status fmi2EnterInitializationMode(fmi2Component c) DONE
fmi2Status fmi2ExitInitializationMode(fmi2Component c) DONE
fmi2Status fmi2Terminate(fmi2Component c) DONE
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean is_final) DONE
fmi2Status fmi2EnterEventMode(fmi2Component c) DONE
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) DONE
fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) DONE

/* It has no variables of these kinds. */
#define NONE { return n ? fmi2Error : fmi2OK; }
fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference which[], size_t n, fmi2Boolean values[]) NONE
fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference which[], size_t n, const fmi2Boolean values[]) NONE
fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference which[], size_t n, fmi2String values[]) NONE
fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference which[], size_t n, const fmi2String values[]) NONE
fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real values[], size_t n) NONE
fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real values[], size_t n) NONE
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real values[], size_t n) NONE
fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real values[], size_t n) NONE
fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real values[], size_t n) NONE

/* Its description does not offer these, but importers look them up. */
#define UNOFFERED { return fmi2Error; }
fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) UNOFFERED
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) UNOFFERED
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) UNOFFERED
fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) UNOFFERED
fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) UNOFFERED
fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) UNOFFERED
fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference of[], size_t n_of,
                                        const fmi2ValueReference by[], size_t n_by, const fmi2Real direction[],
                                        fmi2Real values[]) UNOFFERED
fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                       const fmi2Integer orders[], const fmi2Real values[]) UNOFFERED
fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                        const fmi2Integer orders[], fmi2Real values[]) UNOFFERED
fmi2Status fmi2CancelStep(fmi2Component c) UNOFFERED

#define NO_STATUS { return fmi2Discard; }
fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) NO_STATUS
fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) NO_STATUS
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) NO_STATUS
fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) NO_STATUS
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) NO_STATUS
