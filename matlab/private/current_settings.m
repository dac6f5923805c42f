function values = current_settings()
    % SnPM's defaults and ours, with whatever the user has set on top.
    %
    % SnPM loads its defaults only while the global is empty, so ours alone never fill it.
    global SnPMdefs
    if ~isfield(SnPMdefs, 'STalpha')
        chosen = SnPMdefs;
        run_snpm_defaults();
        SnPMdefs = overlay(SnPMdefs, chosen);
    end
    values = with_own_defaults(SnPMdefs);
    if ~isempty(SnPMdefs)
        SnPMdefs = values;
    end
end
