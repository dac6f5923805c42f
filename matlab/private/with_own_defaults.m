function values = with_own_defaults(values)
    % Add our settings to a struct where it lacks them. snpm_defaults.m explains each.
    own.RapidPT = true;
    own.RapidPTMethod = 'rapidpt';
    own.RapidPTScheme = 'snpm';
    own.RapidPTTFCE = false;
    own.RapidPTThreads = [];
    own.RapidPTSeed = [];
    own.RapidPTMemory = '';
    own.RapidPTScheduler = '';
    own.RapidPTEngine = '';
    values = overlay(own, values);
end
