function snpm_inference(folder, threshold, sign, name)
    % Run SnPM's Inference step through the batch system, which writes the surviving voxels to name.nii.
    job.SnPMmat = {fullfile(folder, 'SnPM.mat')};
    job.Thr = threshold;
    job.Tsign = sign;
    job.WriteFiltImg.name = name;
    job.Report = 'MIPtable';
    batch{1}.spm.tools.snpm.inference = job;
    cd(folder);
    spm_jobman('run', batch);
end
